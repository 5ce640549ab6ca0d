// What one signal may send: its points, the parity checks of its code, and any prior LLRs.
//
// A path remembers a signal in one integer, its history: the labels of the last symbols, the newest lowest.
// Those of a coded signal fill only half, and the other half is the syndrome: the sum so far of each check
// that is open. That is the code's state in Wolf's trellis. Unlike an encoder's state, it needs no start.
#pragma once

#include <cstdint>
#include <vector>

#include "sdis_gr/detection/traceback.h"

namespace sdis_gr::detection {

constexpr int kSyndromeShift = 16;
constexpr int32_t kLabelsMask = (1 << kSyndromeShift) - 1;

// A child may break a check at this price, in nats. That is the way back for a search that has lost the true
// path. For two QPSK signals at 7.7 dB, 4 left an error rate of 1e-3, 6 of 4e-4 and 12 of 8e-5; with 30, rate
// 3/4 is slow to recover.
constexpr float kViolation = 14;

// Which children a path has at one symbol.
struct SymbolRule {
  const ParityStep* parity = nullptr;
  bool checked = false;         // whether a check ends here that was on the air throughout
  const float* llrs = nullptr;  // priors of its bits, most significant first

  // What the label costs by those.
  float prior_cost(int label, int width) const {
    float cost = 0;
    for (int bit = 0; bit < width; ++bit) {
      cost += std::max((label >> (width - 1 - bit) & 1) != 0 ? -llrs[bit] : llrs[bit], 0.0F);
    }
    return cost;
  }
};

inline uint32_t extended(uint32_t history, int label, int width, const ParityStep* parity) {
  const uint32_t labels = history << width | label;
  if (parity == nullptr) {
    return labels;
  }
  const uint32_t syndrome =
      (history >> kSyndromeShift ^ parity->toggles[label]) >> (parity->span > 0 ? 1 : 0);
  return (labels & kLabelsMask) | syndrome << kSyndromeShift;
}

// Symbols count from the signal's first.
class Alphabet {
 public:
  Alphabet(const Track& track, size_t signals);

  // Those before symbol `oldest_wanted` are forgotten.
  void push_priors(const float* llrs, Index count, Index oldest_wanted);

  bool coded() const { return !parity_.empty(); }
  bool has_rules_from(Index symbol) const { return coded() || symbol < priors_end_; }

  SymbolRule rule(Index symbol) const {
    SymbolRule rule;
    if (coded()) {
      rule.parity = &parity_[symbol % static_cast<Index>(parity_.size())];
      const auto first = static_cast<double>(symbol + 1 - rule.parity->span);
      rule.checked = rule.parity->span > 0 && first >= on_ && static_cast<double>(symbol) < off_;
    }
    if (symbol < priors_end_) {
      rule.llrs = &priors_[(symbol - first_prior_) * width];
    }
    return rule;
  }

  // Each halves the number of ways to send symbols `first` to `last`.
  Index checks_among(Index first, Index last) const;

  // Of the decisions for those symbols.
  double prior_cost(const Decision* decisions, Index first, Index last) const;

  PointTable points;
  int width;                                   // bits a symbol
  uint32_t recent_bits;                        // the part of a history that decides a merge
  std::array<int32_t, kSearchLanes> shifts{};  // of the labels in a history, by lag

 private:
  std::vector<ParityStep> parity_;
  double on_, off_;
  std::vector<float> priors_;
  Index first_prior_ = 0, priors_end_ = 0;
};

// A path that has come through the last step.
struct Survivor {
  float cost = 0;  // above the best
  std::array<uint32_t, kMaxSignals> histories{};
};

}  // namespace sdis_gr::detection
