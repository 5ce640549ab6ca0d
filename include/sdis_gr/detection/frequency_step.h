// Getting a carrier through a large step of frequency, in the rotation that it had.
//
// The step began where the phase's new line meets the old one. Each rotation puts that at another time, and
// 8PSK has aliases of the slope too. So each choice is taken out of the samples in turn, which also makes the
// matched filters fit again.
#pragma once

#include "sdis_gr/detection/detector.h"

namespace sdis_gr::detection {

// Whether a phase runs away so fast that the onset of the trouble does not tell its rotation, or that
// a weaker signal would not keep up.
bool runs_away(const FoundCarriers& found, const std::vector<Replica>& replicas);

// Leaves `detector` prepared for `rows` rows of `turned`, which are `samples` without the step that is
// returned. If no step beats `found`, that step is zero. Otherwise `found` is replaced.
FrequencyStep remove_frequency_step(Detector& detector, std::vector<Replica>& replicas, Baseband& samples,
                                    Baseband& turned, Index rows, double noise, int max_paths,
                                    FoundCarriers& found);

}  // namespace sdis_gr::detection
