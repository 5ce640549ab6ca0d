#include "sdis_gr/paper/reliability.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <stdexcept>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "paper/reliability.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "paper/rivals.h"

HWY_BEFORE_NAMESPACE();
namespace sdis_gr::paper::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;
using Floats = hn::CappedTag<float, Rivals::kPadding>;
using Vec = hn::Vec<Floats>;

// exp(-cost), within 4%: a float's bits are nearly its logarithm.
HWY_INLINE Vec odds_of(Vec cost) {
  const Floats d;
  constexpr float kOctave = 1 << 23;
  const Vec bits = NegMulAdd(cost, Set(d, kOctave / std::log(2.0F)), Set(d, (127 - 0.057F) * kOctave));
  return BitCast(d, ConvertTo(hn::RebindToSigned<Floats>(), bits));
}

// Each lane holds the rivals that begin at one place, and have taken `steps` at their first kLength symbols.
// Returns the sum of the odds of all that go on from there.
template <int kLength>
HWY_INLINE Vec weigh_runs(Rivals& rivals, size_t start, Vec cost, std::array<int, longest_run(2)>& steps) {
  const Floats d;
  Vec total = Zero(d);
  if constexpr (kLength < longest_run(2)) {
    for (int step = 0; step < rivals.steps && kLength < rivals.longest; ++step) {
      steps[kLength] = step;
      Vec longer = Add(cost, LoadU(d, rivals.alone(step) + start + kLength));
      for (int place = 0; place < kLength; ++place) {
        longer = Add(longer, LoadU(d, rivals.together(kLength - place, steps[place], step) + start + place));
      }
      const Vec own = odds_of(Clamp(longer, Set(d, -kSurest), Set(d, 2 * kSurest)));
      const Vec odds = Add(own, weigh_runs<kLength + 1>(rivals, start, longer, steps));
      float* sums = rivals.odds(step) + start + kLength;
      StoreU(Add(LoadU(d, sums), odds), d, sums);
      total = Add(total, odds);
    }
  }
  return total;
}

void weigh_rivals(Rivals& rivals) {
  std::array<int, longest_run(2)> steps{};
  for (size_t start = 0; start < rivals.count; start += Lanes(Floats())) {
    weigh_runs<0>(rivals, start, Zero(Floats()), steps);
  }
}

}  // namespace sdis_gr::paper::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace sdis_gr::paper {

HWY_EXPORT(weigh_rivals);

namespace {

using Value = std::complex<float>;
using Signals = std::array<DecidedSignal, kSignals>;
using Pulses = std::array<std::vector<float>, kSignals>;

constexpr float kFaintest = 0.01F;  // magnitude of a soft value
constexpr float kStray = 7;         // a residual of this many times N0 marks an error that no rival explains
// Longer bursts show only in part, so a likely error taints its neighbours, and the whole block a little.
// These shares were fitted to simulated mixtures.
constexpr float kNearbyShare = 0.04F;
constexpr float kNearbyReach = 4;  // places, in which that falls by e
constexpr float kBlockShare = 0.02F;

int order_of(const DecidedSignal& signal) { return static_cast<int>(signal.labels.size()); }

Rivals costs_of_rivals(const Signals& signals, const Pulses& pulses) {
  const int order = std::max(order_of(signals[0]), order_of(signals[1]));
  Rivals rivals(kSignals * signals[0].points.size(), order - 1, longest_run(order));
  // By step and place: how the symbol as it is heard would change.
  std::vector<Value> changes(rivals.steps * rivals.count);
  for (size_t own = 0; own < kSignals; ++own) {
    const DecidedSignal& signal = signals[own];
    std::vector<Value> points(order_of(signal));
    for (int point = 0; point < order_of(signal); ++point) {
      points[point] = Value(std::polar(1.0, 2 * M_PI * point / order_of(signal)));
    }
    for (int step = 0; step < order_of(signal) - 1; ++step) {
      for (size_t symbol = 0, place = own; symbol < signal.points.size(); ++symbol, place += kSignals) {
        const Value change = points[signal.points[symbol]] * (points[step + 1] - 1.0F);
        const float misfit = std::norm(change) - 2 * (std::conj(change) * signal.misses[symbol]).real();
        rivals.alone(step)[place] = pulses[own][0] * std::norm(signal.carriers[symbol]) * misfit;
        changes[step * rivals.count + place] = change;
      }
    }
  }
  std::vector<Value> reach(rivals.count);
  for (int distance = 1; distance < rivals.longest; ++distance) {
    for (int first = 0; first < rivals.steps; ++first) {
      for (size_t place = 0; place < rivals.count; ++place) {
        const size_t own = place % kSignals;
        const Value heard = changes[first * rivals.count + place] * signals[own].carriers[place / kSignals];
        const Value other = signals[(own + distance) % kSignals].carriers[place / kSignals];
        reach[place] = 2 * pulses[own].at(distance) * std::conj(heard) * other;
      }
      for (int second = 0; second < rivals.steps; ++second) {
        float* costs = rivals.together(distance, first, second);
        const Value* later = &changes[second * rivals.count];
        for (size_t place = 0; place + distance < rivals.count; ++place) {
          costs[place] = reach[place].real() * later[place + distance].real() -
                         reach[place].imag() * later[place + distance].imag();
        }
      }
    }
  }
  return rivals;
}

// By place: the odds of an error that no rival stands for.
std::vector<float> taint(Rivals& rivals, const Signals& signals, const Pulses& pulses) {
  std::vector<float> wrong(rivals.count);
  for (size_t place = 0; place < rivals.count; ++place) {
    const DecidedSignal& signal = signals[place % kSignals];
    const size_t symbol = place / kSignals;
    const float missed =
        pulses[place % kSignals][0] * std::norm(signal.carriers[symbol] * signal.misses[symbol]);
    float odds = missed > kStray ? 1 : 0;
    for (int step = 0; step < rivals.steps; ++step) odds += rivals.odds(step)[place];
    wrong[place] = std::min(odds, 1.0F);
  }
  const float mean = std::accumulate(wrong.begin(), wrong.end(), 0.0F) / static_cast<float>(rivals.count);
  const float decay = std::exp(-1 / kNearbyReach);
  std::vector<float> spread(rivals.count, kBlockShare * mean);
  float before = 0;
  float after = 0;
  for (size_t place = 0, mirrored = rivals.count - 1; place < rivals.count; ++place, --mirrored) {
    before = decay * before + wrong[place];
    spread[place] += kNearbyShare * before;
    spread[mirrored] += kNearbyShare * after;
    after = decay * (after + wrong[mirrored]);
  }
  return spread;
}

void check(const Signals& signals, const Pulses& pulses) {
  const size_t symbols = signals[0].points.size();
  for (size_t own = 0; own < kSignals; ++own) {
    const DecidedSignal& signal = signals[own];
    const int order = order_of(signal);
    const auto is_point = [order](uint8_t point) { return point < order; };
    if ((order != 2 && order != 4 && order != 8) || pulses[own].empty() || signal.points.size() != symbols ||
        signal.carriers.size() != symbols || signal.misses.size() != symbols ||
        !std::all_of(signal.points.begin(), signal.points.end(), is_point)) {
      throw std::invalid_argument("the decisions do not fit together");
    }
  }
}

}  // namespace

std::array<std::vector<float>, kSignals> soft_bits(const Signals& signals, const Pulses& pulses) {
  check(signals, pulses);
  Rivals rivals = costs_of_rivals(signals, pulses);
  HWY_DYNAMIC_DISPATCH(weigh_rivals)(rivals);
  const std::vector<float> spread = taint(rivals, signals, pulses);
  std::array<std::vector<float>, kSignals> llrs;
  for (auto& each : llrs) each.reserve(2 * rivals.count);
  for (size_t place = 0; place < rivals.count; ++place) {
    const DecidedSignal& signal = signals[place % kSignals];
    const int order = order_of(signal);
    const int point = signal.points[place / kSignals];
    for (int bit = order / 2; bit > 0; bit /= 2) {
      float against = spread[place];
      for (int step = 1; step < order; ++step) {
        const int changed = (signal.labels[(point + step) & (order - 1)] ^ signal.labels[point]) & bit;
        against += static_cast<float>(changed != 0) * rivals.odds(step - 1)[place];
      }
      const float sureness = std::clamp(-std::log(against), kFaintest, kSurest);
      llrs[place % kSignals].push_back(
          std::copysign(sureness, static_cast<float>(signal.labels[point] & bit) - 0.5F));
    }
  }
  return llrs;
}

}  // namespace sdis_gr::paper
#endif
