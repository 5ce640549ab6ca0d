// The paths of the carrier search. Each has, for each signal, Kalman filters of phase and gain.
//
// They are stored field by field, so that a SIMD lane can hold a path.
#pragma once

#include <array>
#include <cstdint>
#include <cstring>
#include <vector>

#include "sdis_gr/detection/carrier_search.h"
#include "sdis_gr/detection/traceback.h"

namespace sdis_gr::detection {

// A Kalman filter of a value and its step. `Real` is a float, or a vector of them.
template <typename Real>
struct Loop {
  Real value, step;
  Real variance, covariance, step_variance;
};

// One signal in one path, at its next symbol.
template <typename Real>
struct PathCarrier {
  Loop<Real> phase;               // from the predicted one
  Loop<Real> size;                // see CarrierPath
  Real turn_re, turn_im;          // exp(j phase.value)
  Real rotation_re, rotation_im;  // exp(j phase.step)
  Real heard_re, heard_im;        // in this step, if it had the nominal gain
  Real history;                   // the bits of one: see Alphabet
};

constexpr int kJumpBits = 8;

struct BeamPath {
  float cost = 0;
  int32_t origin = 0;     // its slot in the last step; below that, 1 + the kind of any jump since
  int32_t last_jump = 0;  // its row; below that, 1 + its kind
  std::array<PathCarrier<float>, kMaxSignals> carriers{};
};

// What a step decided for one path.
struct BeamNode {
  int parent;  // slot in the step before
  int jump;    // its kind, or -1
  int label;
  float phase, size;
  double cost;
};

// What all the paths share in one step.
struct BeamJob {
  const std::vector<SearchedSignal>& signals;
  const WhitenedStep& step;
  SymbolRule rule;
  OlderSymbols& older;
  float noise;  // more than 1 where the model is known to be poor
  int click;    // the kind of jump that erases a few rows
  float threshold;
  int max_paths;
  float outlier_slope;
};

struct CarrierBeam {
  static constexpr int kPathFields = 3;
  static constexpr int kCarrierFields = sizeof(PathCarrier<float>) / sizeof(float);
  static constexpr int kNodeFields = 4;  // origin and label, phase, size, cost

  void reset(int signals, int capacity);
  void add(const BeamPath& path);
  BeamPath path(int slot) const;
  PathCarrier<float> carrier(int slot, int signal) const;
  int best() const;
  BeamNode node(Index step, int slot) const;

  // Extends every path by every point, and keeps the best of those with the same recent symbols and loops.
  void advance(const BeamJob& step);

  template <typename Fields>
  Fields read(int slot, int first, int count) const;
  float* field(int number, int which_side) { return &values[(which_side * fields + number) * stride]; }

  struct Layer {
    size_t first;   // in `nodes`
    int stride;     // between their fields
    double offset;  // of their costs
  };

  int fields = 0;
  int stride = 0;
  int side = 0;
  int slots = 0;  // some may be dead, at a cost of kNever
  int alive = 0;
  double offset = 0;  // of the paths' costs
  std::vector<float> values;
  std::vector<float> child_costs;
  std::vector<int32_t> children, keys;
  std::vector<float> nodes;
  std::vector<Layer> layers;
};

}  // namespace sdis_gr::detection
