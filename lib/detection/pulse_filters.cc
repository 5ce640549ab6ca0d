#include "sdis_gr/detection/pulse_filters.h"

#include <algorithm>
#include <cmath>
#include <map>

namespace sdis_gr::detection {
namespace {

constexpr Index kPeakTap = Index{2} * kPulseLead;
// Whitening amplifies an error in the matched filter's output by Es/N0. So many delays keep it 67 dB down.
constexpr double kDelays = 1024;
constexpr int kUnlearned = 2;  // periods at either end of a pulse, which its response hardly reaches
constexpr double kBanksPerOctave = 16;

// For lowering the sample rate by about `ratio`. Acquisition makes thousands of filters, which share these.
const LowPassBank& bank_for(double ratio) {
  thread_local std::map<long, LowPassBank> banks;
  const long key = std::max(std::lround(kBanksPerOctave * std::log2(ratio)), 0L);
  const double rounded = std::exp2(static_cast<double>(key) / kBanksPerOctave);
  const auto length = kMaxLanes * static_cast<Index>(std::ceil(rounded - 0.1));
  return banks.try_emplace(key, 1 / rounded, length, static_cast<Index>(kDelays / rounded)).first->second;
}

class DirectFilters final : public PulseFilters {
 public:
  void match(const Arrival& arrival, Baseband& samples, Index skipped, Span symbols, float scale, Planar base,
             Planar out) override {
    for (int half = 0; half < 2; ++half) {
      const Taps taps = Taps::of(&arrival.taps[2 * skipped + half], 2, kPulseSpan - 2 * skipped).conjugated();
      filter(samples.at(half, arrival.base + symbols.first - kPulseLead + skipped), taps, scale / 2,
             half == 0 ? base : out, out, symbols.second - symbols.first);
    }
  }

  void synthesise(const Arrival& arrival, Planar sent, Span /*symbols*/, Baseband* base, float sign,
                  Baseband& out, Span times) override {
    const auto [begin, end] = times;
    const Index skipped = arrival.skipped;
    // The earliest symbol that reaches time `begin` does so with its last taps.
    const Planar earliest = sent + (begin - arrival.base + kPulseLead - (kPulseSpan - 1) + skipped);
    for (int half = 0; half < 2; ++half) {
      filter(earliest,
             Taps::of(&arrival.taps[kPulseTaps - 2 - 2 * skipped + half], -2, kPulseSpan - 2 * skipped), sign,
             base != nullptr ? base->at(half, begin) : Planar{}, out.at(half, begin), end - begin);
    }
  }

  PulseTaps correlate(const Arrival& arrival, Baseband& samples, Planar sent, Span symbols,
                      float scale) override {
    const auto [first, last] = symbols;
    PulseTaps sums{};
    for (int half = 0; half < 2; ++half) {
      const Planar heard = samples.at(half, arrival.base + first - kPulseLead + kUnlearned);
      dsp::correlate(heard, sent + first, last - first, by_lag_.size(), by_lag_.at());
      for (Index lag = 0; lag < by_lag_.size(); ++lag) {
        sums[2 * (kUnlearned + lag) + half] = scale * by_lag_.at()[lag];
      }
    }
    return sums;
  }

 private:
  PlanarBuffer by_lag_{kPulseSpan - 2 * kUnlearned};
};

// The signal's own samples are counted from the peak of symbol 0.
class ResamplingFilters final : public PulseFilters {
 public:
  explicit ResamplingFilters(double period) : period_(period) {}

  void match(const Arrival& arrival, Baseband& samples, Index /*skipped*/, Span symbols, float scale,
             Planar base, Planar out) override {
    const Index count = symbols.second - symbols.first;
    take_own_samples(arrival, samples, symbols);
    spread_.resize(count * arrival.stride);
    filter(own_.at(), Taps::of(arrival.taps.data(), 1, kPulseTaps).conjugated(), scale / 2, {}, spread_.at(),
           count * arrival.stride);
    for (Index k = 0; k < count; ++k) {
      out.set(k, spread_.at()[k * arrival.stride] + (base.re != nullptr ? base[k] : 0));
    }
  }

  void synthesise(const Arrival& arrival, Planar sent, Span symbols, Baseband* base, float sign,
                  Baseband& out, Span times) override {
    const auto [begin, end] = times;
    const LowPassBank& bank = pulse_interpolator();
    const double start = static_cast<double>(begin) - arrival.time;
    const double position = 2 * start / arrival.period;
    const Index first = static_cast<Index>(std::floor(position)) - bank.lead();
    const Index wanted = 2 * (end - begin);
    const Index count = static_cast<Index>(static_cast<double>(wanted) / arrival.period) + bank.length() + 2;
    spread(sent, symbols, arrival.stride, first + kPeakTap - (kPulseTaps - 1), count + kPulseTaps);
    own_.resize(count);
    filter(spread_.at(), Taps::of(&arrival.taps.back(), -1, kPulseTaps), sign, {}, own_.at(), count);
    const double own_step = arrival.turning * arrival.period / 2;
    turn(own_, -own_step * static_cast<double>(first), -own_step);
    convert(own_, bank, position - std::floor(position), 1 / arrival.period, wanted, wide_);
    turn(wide_, arrival.turning * start, arrival.turning / 2);
    for (int half = 0; half < 2; ++half) {
      const Planar to = out.at(half, begin);
      for (Index k = 0; k < end - begin; ++k) {
        to.set(k, wide_.at()[2 * k + half] + (base != nullptr ? base->at(half, begin)[k] : 0));
      }
    }
  }

  PulseTaps correlate(const Arrival& arrival, Baseband& samples, Planar sent, Span symbols,
                      float scale) override {
    const Index count = (symbols.second - symbols.first) * arrival.stride;
    take_own_samples(arrival, samples, symbols);
    spread(sent, symbols, arrival.stride, symbols.first * arrival.stride, count);
    PulseTaps sums{};
    for (int n = 2 * kUnlearned; n < kPulseTaps - 2 * kUnlearned; ++n) {
      sums[n] = scale * inner(own_.at(n), spread_.at(), count);
    }
    return sums;
  }

 private:
  // Leaves in own_ all that the pulses of those symbols cover. What `samples` lacks is silence.
  void take_own_samples(const Arrival& arrival, Baseband& samples, Span symbols) {
    const LowPassBank& bank = bank_for(period_);
    const auto first = static_cast<double>(symbols.first * arrival.stride - kPeakTap);
    const Index count = (symbols.second - symbols.first) * arrival.stride + kPulseTaps;
    const double position = 2 * arrival.time + first * arrival.period - static_cast<double>(bank.lead());
    const auto begin = static_cast<Index>(std::floor(position / 2));
    const auto end =
        begin + (static_cast<Index>(static_cast<double>(count) * arrival.period) + bank.length()) / 2 + 3;
    wide_.clear(2 * (end - begin));
    for (int half = 0; half < 2; ++half) {
      for (Index time = std::max(begin, samples.begin()); time < std::min(end, samples.end()); ++time) {
        wide_.at().set(2 * (time - begin) + half, samples.at(half, time)[0]);
      }
    }
    turn(wide_, arrival.turning * (arrival.time - static_cast<double>(begin)), -arrival.turning / 2);
    convert(wide_, bank, position - 2 * static_cast<double>(begin), arrival.period, count, own_);
    const double own_step = arrival.turning * arrival.period / 2;
    turn(own_, own_step * first, own_step);
  }

  // Leaves in spread_ so many own samples from `first` on: the symbols, with zeros between them.
  void spread(Planar sent, Span symbols, Index stride, Index first, Index count) {
    spread_.clear(count);
    for (Index k = std::max(symbols.first, first / stride - 1); k < symbols.second; ++k) {
      const Index at = k * stride - first;
      if (at >= count) {
        break;
      }
      if (at >= 0) {
        spread_.at().set(at, sent[k]);
      }
    }
  }

  void turn(PlanarBuffer& samples, double phase, double step) {
    nco_.resize(samples.size());
    phase_ramp(phase, step, nco_.at(), samples.size());
    multiply(samples.at(), nco_.at(), samples.at(), samples.size());
  }

  void convert(PlanarBuffer& from, const LowPassBank& bank, double first, double step, Index count,
               PlanarBuffer& to) {
    converted_.resize(count);
    resample(from.at(), bank.filters(), first, step, count, converted_.data());
    to.resize(count);
    for (Index k = 0; k < count; ++k) {
      to.at().set(k, converted_[k]);
    }
  }

  double period_;
  PlanarBuffer wide_, own_, spread_, nco_;
  std::vector<Complex> converted_;
};

}  // namespace

std::unique_ptr<PulseFilters> make_direct_filters() { return std::make_unique<DirectFilters>(); }

std::unique_ptr<PulseFilters> make_resampling_filters(double period) {
  return std::make_unique<ResamplingFilters>(period);
}

const LowPassBank& pulse_interpolator() { return bank_for(1); }

}  // namespace sdis_gr::detection
