// One step of a search: what one symbol shows on the whitened channel, in noise of unit variance.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <vector>

#include "sdis_gr/detection/track.h"
#include "sdis_gr/dsp/vector_ops.h"

namespace sdis_gr::detection {

constexpr int kMemory = 8;  // earlier symbols of each signal whose ISI a path cancels for itself
constexpr int kMostLags = 2 * kMemory;  // on a stationary channel it is so many rows, of one symbol or two

// Among labels.
constexpr uint8_t kSilent = 16;  // the signal is off the air
constexpr uint8_t kOpen = 255;   // it may be any

// On one signal's earlier symbols, newest first.
struct Feedback {
  std::array<float, kMostLags> re{}, im{};

  Complex operator[](Index lag) const { return {re[lag], im[lag]}; }
  void set(Index lag, Complex tap) { Planar{re.data(), im.data()}.set(lag, tap); }

  // The first kMemory. With the copies the compiler sees that nothing overlaps, and makes vectors of this.
  void set_products(Planar a, Planar b) {
    std::array<float, kMemory> new_re;
    std::array<float, kMemory> new_im;
    for (int lag = 0; lag < kMemory; ++lag) {
      new_re[lag] = a.re[lag] * b.re[lag] - a.im[lag] * b.im[lag];
      new_im[lag] = a.re[lag] * b.im[lag] + a.im[lag] * b.re[lag];
    }
    std::copy(new_re.begin(), new_re.end(), re.begin());
    std::copy(new_im.begin(), new_im.end(), im.begin());
  }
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

  explicit operator bool() const { return !values_.empty(); }

  void retire(const WhitenedStep& step, Complex point) {
    values_[step.signal].at().set(step.retiring, point * step.retiring_carrier);
  }

  Complex interference(const WhitenedStep& step) {
    Complex sum = 0;
    for (size_t signal = 0; signal < values_.size(); ++signal) {
      if (const WhitenedStep::Tail& tail = step.older[signal]; tail.count > 0) {
        sum += dot(tail.taps, values_[signal].at(tail.place), tail.count);
      }
    }
    return sum;
  }

 private:
  std::vector<PlanarBuffer> values_;
};

struct WhitenedSteps {
  std::vector<WhitenedStep> steps;
  OlderSymbols older;  // none on a stationary channel
};

}  // namespace sdis_gr::detection
