// One step of a search: what one symbol shows on the whitened channel, in noise of unit variance.
#pragma once

#include <array>
#include <cstdint>
#include <vector>

#include "sdis_gr/detection/track.h"

namespace sdis_gr::detection {

constexpr int kMemory = 8;              // earlier symbols of each signal whose ISI a path cancels for itself
constexpr int kMostLags = 2 * kMemory;  // on a stationary channel it is so many rows, of one symbol or two

// Among labels.
constexpr uint8_t kSilent = 16;  // the signal is off the air
constexpr uint8_t kOpen = 255;   // it may be any

// On one signal's earlier symbols, newest first.
struct Feedback {
  std::array<float, kMostLags> re{}, im{};

  Complex operator[](Index lag) const { return {re[lag], im[lag]}; }
  Planar at(Index lag) { return {&re[lag], &im[lag]}; }
  void set(Index lag, Complex tap) { at(0).set(lag, tap); }
};

// How many of the taps are not lost in the noise.
template <class Taps>
int lags_that_matter(const Taps& taps, int lags = kMostLags) {
  constexpr float kNegligible = 0.005F;  // interference power that is not worth cancelling
  float dropped = 0;
  while (lags > 0 && (dropped += std::norm(taps[lags - 1])) < kNegligible) {
    --lags;
  }
  return lags;
}

// seen = own * its point + feedback * the earlier points + noise. Carriers are included, and silence has
// none.
struct WhitenedStep {
  // The taps on one signal's OlderSymbols, from that place on.
  struct Tail {
    Planar taps;
    Index place = 0;
    Index count = 0;
  };

  int signal = 0;
  int row = 0;
  Index symbol = 0;  // of that signal, in the block
  uint8_t label = kOpen;
  float direct = 0;  // the size of `own`, had the symbol been sent
  Complex seen, own;
  std::array<int, kMaxSignals> lags{};
  Index retiring = 0;  // the place of the symbol that it pushes out of the paths' memory
  Complex retiring_carrier;
  std::array<Tail, kMaxSignals> older{};
  std::array<Feedback, kMaxSignals> feedback{};
};

// Beside a slow signal, a fast one's ISI outlasts the paths' memory. Symbols that old are all but decided, so
// the best path's are cancelled for all.
class OlderSymbols {
 public:
  // Returns that signal's, all zero.
  Planar reset(size_t signal, Index places) {
    values_.resize(std::max(values_.size(), signal + 1));
    values_[signal].clear(places);
    return values_[signal].at();
  }

  void retire(const WhitenedStep& step, Complex point) {
    values_[step.signal].at().set(step.retiring, point * step.retiring_carrier);
  }

  size_t signals() const { return values_.size(); }
  Planar at(size_t signal, Index place) { return values_[signal].at(place); }

 private:
  std::vector<PlanarBuffer> values_;
};

struct WhitenedSteps {
  std::vector<WhitenedStep> steps;
  OlderSymbols older;  // none on a stationary channel
};

}  // namespace sdis_gr::detection
