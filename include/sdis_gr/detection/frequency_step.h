// A step of frequency that hits every signal, and is so large that the matched filters no longer fit.
//
// A mixture then cannot be separated, and 8PSK cannot tell the step from its alias. So the step is taken out
// of the samples: each size is tried, and then each time.
#pragma once

#include "sdis_gr/detection/detector.h"

namespace sdis_gr::detection {

struct FrequencyStep {
  double time = 0;
  double step = 0;  // radians a symbol period

  double phase_at(double later) const { return step * std::max(later - time, 0.0); }
};

// Leaves `detector` prepared for `rows` rows of `turned`, which are `samples` without the step that is
// returned. If no step beats `scouting`, that step is zero. Otherwise `scouting` is replaced.
FrequencyStep remove_frequency_step(Detector& detector, std::vector<Replica>& replicas, Baseband& samples,
                                    Baseband& turned, Index rows, double noise, int max_paths,
                                    Scouting& scouting);

}  // namespace sdis_gr::detection
