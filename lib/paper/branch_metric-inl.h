// The branch metrics of a path's M^2 children, one child a lane.
// Highway includes this file once for each instruction set.
#if defined(SDIS_GR_PAPER_BRANCH_METRIC_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef SDIS_GR_PAPER_BRANCH_METRIC_INL_H
#undef SDIS_GR_PAPER_BRANCH_METRIC_INL_H
#else
#define SDIS_GR_PAPER_BRANCH_METRIC_INL_H
#endif

#include <algorithm>
#include <cstdint>

#include "paper/signal_model-inl.h"

HWY_BEFORE_NAMESPACE();
namespace sdis_gr::paper::HWY_NAMESPACE {

inline void expect(const Model& model, const Belief& belief, double ahead, const Period& period, int sample,
                   Branch& branch) {
  const Settings& settings = model.settings;
  const double part = static_cast<double>(sample) / settings.samples_per_symbol;
  const PairValues carrier = carriers(settings, belief, ahead + part);
  branch.miss = period.samples[sample];
  double unknown = 0;  // the power of the symbols that the first iteration cannot know
  for (int signal = 0; signal < kSignals; ++signal) {
    const double gain = belief.mean[signal * kStatesPerSignal + kGain];
    const double timing = belief.mean[signal * kStatesPerSignal + kTiming];
    const auto place = model.pulse->locate(timing + (ahead + part) * settings.slide[signal] - part);
    for (int lag = -settings.past(); lag <= settings.future(); ++lag) {
      const Complex tap = gain * place.at(lag) * carrier[signal];
      if (lag < -settings.causal || lag > settings.noncausal) {
        branch.miss -= tap * (*period.symbols[lag + settings.past()])[signal];
        unknown += std::norm(tap);
      } else {
        (lag < settings.noncausal ? branch.taps[lag + settings.causal] : branch.newest)[signal] = tap;
      }
    }
  }
  branch.reward = settings.bias * (1 + (settings.with_feedback ? 0 : unknown / settings.noise));
}

// Adds reward - |miss - newest . pair|^2 / N0 for every pair.
inline void add_branch_metrics(const Model& model, const Branch& branch, Complex miss, PerPair& metrics) {
  const Wide d;
  const auto precision = Set(d, 1 / model.settings.noise);
  for (size_t pair = 0; pair < static_cast<size_t>(model.settings.pairs()); pair += Lanes(d)) {
    auto real = Set(d, miss.real());
    auto imag = Set(d, miss.imag());
    for (int signal = 0; signal < kSignals; ++signal) {
      const auto symbol_real = Load(d, &model.real[signal][pair]);
      const auto symbol_imag = Load(d, &model.imag[signal][pair]);
      const auto tap_real = Set(d, branch.newest[signal].real());
      const auto tap_imag = Set(d, branch.newest[signal].imag());
      real = MulAdd(tap_imag, symbol_imag, NegMulAdd(tap_real, symbol_real, real));
      imag = NegMulAdd(tap_imag, symbol_real, NegMulAdd(tap_real, symbol_imag, imag));
    }
    const auto rewarded = Add(Load(d, &metrics[pair]), Set(d, branch.reward));
    Store(NegMulAdd(MulAdd(real, real, Mul(imag, imag)), precision, rewarded), d, &metrics[pair]);
  }
}

inline uint64_t contenders(const PerPair& metrics, int pairs, double threshold) {
  const Narrow d;  // the number of pairs is a multiple of four
  const auto count = static_cast<size_t>(pairs);
  auto best = Load(d, metrics.data());
  for (size_t pair = Lanes(d); pair < count; pair += Lanes(d)) best = Max(best, Load(d, &metrics[pair]));
  const auto bar = Min(MaxOfLanes(d, best), Set(d, threshold));
  uint64_t chosen = 0;
  for (size_t pair = 0; pair < count; pair += Lanes(d)) {
    std::array<uint8_t, 8> bits{};
    StoreMaskBits(d, Not(Lt(Load(d, &metrics[pair]), bar)), bits.data());
    chosen |= uint64_t{bits[0]} << pair;
  }
  return chosen;
}

}  // namespace sdis_gr::paper::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
