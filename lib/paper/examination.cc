#include "sdis_gr/paper/examination.h"

#include <algorithm>
#include <cmath>
#include <stdexcept>

#include "sdis_gr/paper/reliability.h"

namespace sdis_gr::paper {
namespace {

using Value = std::complex<float>;

// One signal as it was decided and tracked.
struct Sent {
  Sent(const DetectedBlock& block, size_t signal) {
    std::vector<Value> constellation(block.labels[signal].size());
    for (size_t point = 0; point < constellation.size(); ++point) {
      constellation[point] = Value(
          std::polar(1.0, 2 * M_PI * static_cast<double>(point) / static_cast<double>(constellation.size())));
    }
    for (size_t symbol = 0; symbol < block.history.size(); ++symbol) {
      const double* state = &block.history[symbol][signal * kStatesPerSignal];
      const auto phase = static_cast<float>(state[kPhase] + 2 * M_PI * state[kCycles]);
      symbols.push_back(constellation.at(block.points[signal].at(symbol)));
      carriers.push_back(static_cast<float>(state[kGain]) * std::polar(1.0F, phase));
      timings.push_back(state[kTiming]);
      timing += state[kTiming] / static_cast<double>(block.history.size());
      frequency += state[kFrequency] / static_cast<double>(block.history.size());
    }
  }

  // Of the carrier, in so many symbols.
  Value turn(double later) const { return Value(std::polar(1.0, 2 * M_PI * frequency * later)); }

  Sequence symbols;
  Sequence carriers;  // at the sampling instants, with the gain
  std::vector<double> timings;
  double timing = 0;  // the means
  double frequency = 0;
};

void cancel(const Sent& sent, const Interpolator& shaped, Sequence& residual) {
  const Sequence wave = shaped(sent.symbols, residual.size(), [&](size_t half) {
    return static_cast<double>(half) / 2 - sent.timings[half / 2];
  });
  const Value turn = sent.turn(0.5);
  for (size_t symbol = 0; symbol < sent.symbols.size(); ++symbol) {
    residual[2 * symbol] -= sent.carriers[symbol] * wave[2 * symbol];
    residual[2 * symbol + 1] -= sent.carriers[symbol] * turn * wave[2 * symbol + 1];
  }
}

}  // namespace

Examination examine(const DetectedBlock& block, const Interpolator& shaped, const Interpolator& between) {
  const size_t count = block.history.size();
  if (count == 0 || block.filtered.size() != 2 * count)
    throw std::invalid_argument("a block's parts differ in length");
  const std::array<Sent, kSignals> sent{Sent(block, 0), Sent(block, 1)};
  Sequence residual = block.filtered;
  for (const Sent& each : sent) cancel(each, shaped, residual);
  Examination out{std::vector<float>(residual.size()), {}, {}};
  std::transform(residual.begin(), residual.end(), out.misfit.begin(),
                 [](Value left) { return std::norm(left); });

  const size_t earlier = sent[1].timing < sent[0].timing ? 1 : 0;
  std::array<DecidedSignal, kSignals> by_time;
  std::array<std::vector<float>, kSignals> pulses;
  for (size_t place = 0; place < kSignals; ++place) {
    const size_t signal = place ^ earlier;
    const Sent& own = sent[signal];
    const auto peak = [&](size_t symbol) { return 2 * (static_cast<double>(symbol) + own.timings[symbol]); };
    DecidedSignal& decided = by_time[place] = {block.labels[signal], block.points[signal], own.carriers,
                                               between(residual, count, peak)};
    const Value to_peak = own.turn(own.timing);
    const Value to_middle = own.turn((sent[0].timing + sent[1].timing) / 2);
    out.estimates[signal] = own.symbols;
    for (size_t symbol = 0; symbol < count; ++symbol) {
      decided.misses[symbol] *=
          std::conj(own.carriers[symbol] * to_peak) / (std::norm(own.carriers[symbol]) + 1e-30F);
      decided.carriers[symbol] *= to_middle;
      out.estimates[signal][symbol] += decided.misses[symbol];
    }
    for (size_t later = place; later < place + longest_run(2); ++later) {
      const size_t rows = later / kSignals;
      const double distance =
          static_cast<double>(rows) + sent[later % kSignals ^ earlier].timing - own.timing;
      pulses[place].push_back(shaped.pulse(distance) / static_cast<float>(block.noise));
    }
  }
  auto llrs = soft_bits(by_time, pulses);
  out.llrs = {std::move(llrs[earlier]), std::move(llrs[1 - earlier])};
  return out;
}

}  // namespace sdis_gr::paper
