// One step of a search: what one symbol shows on the whitened channel, in noise of unit variance.
#pragma once

#include <array>
#include <cstdint>
#include <vector>

#include "sdis_gr/detection/track.h"
#include "sdis_gr/dsp/banded_cholesky.h"
#include "sdis_gr/dsp/vector_ops.h"

namespace sdis_gr::detection {

constexpr int kMemory = 8;  // earlier symbols of each signal whose ISI a path cancels for itself

// Among labels.
constexpr uint8_t kSilent = 16;  // the signal is off the air
constexpr uint8_t kOpen = 255;   // it may be any

using Feedback = std::array<Complex, kMemory>;  // on one signal's earlier symbols, newest first

// How many of the taps are not lost in the noise.
inline int lags_that_matter(const Feedback& taps) {
  constexpr float kNegligible = 0.005F;  // interference power that is not worth cancelling
  int lags = kMemory;
  float dropped = 0;
  while (lags > 0 && (dropped += std::norm(taps[lags - 1])) < kNegligible) {
    --lags;
  }
  return lags;
}

// seen = own * its point + feedback * the earlier points + noise. Carriers are included, and silence has
// none.
struct WhitenedStep {
  int signal = 0;
  int row = 0;
  Index symbol = 0;  // of that signal, in the block
  uint8_t label = kOpen;
  float direct = 0;  // the size of `own`, had the symbol been sent
  Complex seen, own;
  std::array<Feedback, kMaxSignals> feedback{};
  std::array<int, kMaxSignals> lags{};
  // For OlderSymbols: its place there, and that of the symbol which it pushes out of the paths' memory.
  Index place = 0;
  Index retiring = 0;
  Complex retiring_carrier;
};

// Beside a slow signal, a fast one's ISI outlasts the paths' memory. Symbols that old are all but decided, so
// the best path's are cancelled for all.
class OlderSymbols {
 public:
  void reset(UpperBand& channel, Index count) {
    channel_ = &channel;
    values_.clear(count);
  }

  explicit operator bool() const { return channel_ != nullptr; }

  void add(Index place, Complex value) { values_.at().set(place, values_.at()[place] + value); }
  void retire(const WhitenedStep& step, Complex point) { add(step.retiring, point * step.retiring_carrier); }

  Complex interference(const WhitenedStep& step) {
    return dot(channel_->row(step.place), values_.at(step.place), channel_->width());
  }

 private:
  UpperBand* channel_ = nullptr;
  PlanarBuffer values_;
};

struct WhitenedSteps {
  std::vector<WhitenedStep> steps;
  OlderSymbols older;  // none on a stationary channel
};

}  // namespace sdis_gr::detection
