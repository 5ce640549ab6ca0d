// The search's memory of surviving paths, and the decisions and reliabilities that are read from it.
//
// A path is one float, its key: the cost in nats, with the slot of its parent and the label of its newest
// symbol in the lowest bits. Comparing keys compares costs, and a row of keys is all that a trace back needs.
#pragma once

#include <hwy/aligned_allocator.h>

#include <array>
#include <cstdint>
#include <cstring>
#include <vector>

#include "sdis_gr/detection/track.h"

namespace sdis_gr::detection {

constexpr int kLabelBits = 4;
constexpr int kSlotBits = 8;
constexpr int kMaxPoints = 1 << kLabelBits;
constexpr int kMaxPaths = 1 << kSlotBits;
constexpr float kNever = 1e30F;  // the cost of what is not a path
// Wider vectors are slower here: there are seldom more paths, and each step waits for the one before.
constexpr int kSearchLanes = 8;

// A constellation, by label, as SIMD lanes look it up.
struct PointTable {
  explicit PointTable(const std::vector<Complex>& points) : size(static_cast<int>(points.size())) {
    for (int label = 0; label < size && label < kMaxPoints; ++label) {
      re[label] = points[label].real();
      im[label] = points[label].imag();
    }
  }

  Complex operator[](uint32_t label) const { return {re[label], im[label]}; }

  std::array<float, kMaxPoints> re{}, im{};
  int size;
};

inline uint32_t bits_of(float key) {
  uint32_t bits = 0;
  std::memcpy(&bits, &key, sizeof bits);
  return bits;
}
inline float key_of(float cost, uint32_t label) {
  const uint32_t bits = bits_of(cost) | label;
  std::memcpy(&cost, &bits, sizeof bits);
  return cost;
}
inline int label_of(float key) { return static_cast<int>(bits_of(key) % kMaxPoints); }
inline int parent_of(float key) { return static_cast<int>((bits_of(key) >> kLabelBits) % kMaxPaths); }

struct Decision {
  static constexpr float kStepsPerNat = 8;
  static constexpr uint8_t kUnopposed = 255;

  uint8_t label = 0;
  // |LLR| by bit, least significant first: how much more the best path with the other value cost.
  std::array<uint8_t, kLabelBits> reliability{kUnopposed, kUnopposed, kUnopposed, kUnopposed};
};

class Traceback {
 public:
  // A path that was dropped because its recent symbols were those of a better one.
  struct Merge {
    Index step;
    float winner;
    float loser;
  };

  // Rows over which a merged path is compared with the traced one.
  static constexpr int kRivalReach = 64;

  // It can trace back `rows` rows of `steps_in_row` steps, and a merged path beyond those.
  Traceback(int signals, int max_paths, Index steps_in_row, Index rows);

  // Comes before steps that add up to so many symbols to each signal.
  void make_room(Index symbols);

  // Room for the next step's keys: every child of every path.
  float* open_row() {
    if (cursor_ > capacity_) {
      cursor_ = 0;
    }
    return &keys_[cursor_];
  }

  void close_row(int signal, int paths) {
    step(steps_++) = {static_cast<int32_t>(cursor_), signal, symbols_[signal]++, 0};
    cursor_ += paths;
  }

  // A run with a single path needs no rows: its labels are written straight into the decisions, its steps
  // are skipped, and the last one is added as certain, which is where every later trace will stop.
  Decision* next_decisions(int signal) {
    return decisions_[signal].data() + (symbols_[signal] - first_kept_[signal]);
  }

  void skip(int signal, Index symbols) {
    symbols_[signal] += symbols;
    steps_ += symbols;
  }

  const float* add_certain(int signal, float key) {
    float* row = open_row();
    *row = key;
    close_row(signal, 1);
    step(steps_ - 1).traced = key;
    return row;
  }

  void add_merge(float winner, float loser) { merges_.push_back({steps_ - 1, winner, loser}); }

  // Follows the path that ends in `best` back until it joins the one traced before.
  void trace(float best);

  // Turns the merges that lie at least `delay` rows back into reliabilities of the traced path's bits.
  void weigh_rivals(Index delay);

  Index steps() const { return steps_; }
  Index symbols(int signal) const { return symbols_[signal]; }
  const std::vector<Merge>& merges() const { return merges_; }
  bool won(const Merge& merge) const { return ring_[merge.step & (depth_ - 1)].traced == merge.winner; }

  // Valid for symbols that are traced and not yet forgotten.
  const Decision* decisions(int signal, Index symbol) const {
    return decisions_[signal].data() + (symbol - first_kept_[signal]);
  }
  void forget_before(int signal, Index symbol);

 private:
  struct Step {
    int32_t row;
    int32_t signal;
    Index symbol;
    float traced;  // the traced path's key, or 0
  };

  Step& step(Index at) { return ring_[at & (depth_ - 1)]; }
  float parent_key(Index at, float key) { return keys_[step(at - 1).row + parent_of(key)]; }
  Decision& decision(const Step& at) { return decisions_[at.signal][at.symbol - first_kept_[at.signal]]; }
  void weigh(const Merge& merge, Index reach);

  Index steps_in_row_;
  Index depth_;  // steps, a power of two
  Index capacity_;
  hwy::AlignedFreeUniquePtr<float[]>
      keys_;  // NOLINT(modernize-avoid-c-arrays): left uninitialised on purpose
  Index cursor_ = 0;
  std::vector<Step> ring_;
  Index steps_ = 0;
  Index settled_ = 0;  // steps before this one are not traced again
  std::vector<Merge> merges_;
  std::array<Index, kMaxSignals> symbols_{};
  std::array<Index, kMaxSignals> first_kept_{};
  std::vector<std::vector<Decision>> decisions_;
};

}  // namespace sdis_gr::detection
