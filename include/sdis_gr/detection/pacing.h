// How long a block may be. Long blocks are cheap; short ones follow a restless channel.
#pragma once

#include <vector>

#include "sdis_gr/detection/replica.h"
#include "sdis_gr/detection/tone.h"

namespace sdis_gr::detection {

struct Pace {
  Index rows;
  bool fast;  // the phases wander too fast to be predicted even over so few rows
};

// `age` is the number of rows done so far.
Pace choose_pace(const std::vector<Replica>& replicas, const std::vector<Tone>& tones, const Rows& layout,
                 double noise, Index age);

}  // namespace sdis_gr::detection
