// The costs of the rivals to a block's decisions. A place is a symbol of either signal, in order of time, and
// a step is one of the other points, counted on from the one decided.
//
// A rival's cost, the logarithm of the odds against it, has a term for each symbol that it changes and one
// for each two of them.
#pragma once

#include <cstddef>
#include <vector>

namespace sdis_gr::paper {

constexpr float kSurest = 20;  // magnitude of a soft value

class Rivals {
 public:
  static constexpr size_t kPadding = 16;  // places that a vector may run on for

  Rivals(size_t places, int other_points, int longest_run)
      : count(places),
        steps(other_points),
        longest(longest_run),
        stride_(places + longest_run + kPadding),
        alone_(steps * stride_, kImpossible),
        together_(stride_ * (longest - 1) * steps * steps),
        odds_(alone_.size()) {}

  // Each of these goes by place.
  float* alone(int step) { return &alone_[step * stride_]; }
  float* together(int distance, int first, int second) {
    return &together_[(((distance - 1) * steps + first) * steps + second) * stride_];
  }
  float* odds(int step) { return &odds_[step * stride_]; }  // that the point sent lies there

  size_t count;
  int steps, longest;

 private:
  static constexpr float kImpossible = 1e30F;

  size_t stride_;
  std::vector<float> alone_, together_, odds_;
};

}  // namespace sdis_gr::paper
