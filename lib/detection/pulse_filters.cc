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

// An offset signal is taken as two, of which the second is one sample later.
class DirectFilters final : public PulseFilters {
 public:
  void match(const Arrival& arrival, Baseband& samples, Index skipped, Span symbols, float scale, Planar base,
             Planar out) override {
    const Index parts = 2 / arrival.stride;
    for (Index part = 0; part < parts; ++part) {
      const Index count = (symbols.second - symbols.first - part + parts - 1) / parts;
      const Index first = first_sample(arrival, symbols.first + part) + 2 * skipped;
      sums_.resize(count);
      const Planar to = parts == 1 ? out : sums_.at();
      const Planar from = base.re != nullptr ? every_nth(base + part, parts, count, part_) : base;
      for (int half = 0; half < 2; ++half) {
        const Taps taps = Taps::of(&arrival.taps[2 * skipped + half], 2, kPulseSpan - 2 * skipped).conjugated();
        filter(samples.from_sample(first + half), taps, scale / 2, half == 0 ? from : to, to, count);
      }
      for (Index k = 0; parts > 1 && k < count; ++k) {
        out.set(2 * k + part, to[k]);
      }
    }
  }

  void synthesise(const Arrival& arrival, Planar sent, Span /*symbols*/, Baseband* base, float sign,
                  Baseband& out, Span times) override {
    const auto [begin, end] = times;
    const Index parts = 2 / arrival.stride;
    const Index taps = kPulseSpan - 2 * arrival.skipped;
    // A period before the earliest symbol that reaches time `begin`, which does so with its last taps.
    const Index earliest = begin - arrival.base() + kPulseLead - kPulseSpan + arrival.skipped;
    for (Index part = 0; part < parts; ++part, base = &out) {
      const Planar symbols = every_nth(sent + (parts * earliest + part), parts, end - begin + taps, part_);
      for (int half = 0; half < 2; ++half) {
        const Index last_tap = kPulseTaps - 2 - 2 * arrival.skipped + (half + part) % 2;
        filter(symbols + (half < part ? 0 : 1), Taps::of(&arrival.taps[last_tap], -2, taps), sign,
               base != nullptr ? base->at(half, begin) : Planar{}, out.at(half, begin), end - begin);
      }
    }
  }

  PulseTaps correlate(const Arrival& arrival, Baseband& samples, Planar sent, Span symbols,
                      float scale) override {
    const auto [first, last] = symbols;
    const Index parts = 2 / arrival.stride;
    PulseTaps sums{};
    for (Index part = 0; part < parts; ++part) {
      const Index count = (last - first - part + parts - 1) / parts;
      const Planar own = every_nth(sent + (first + part), parts, count, part_);
      for (int half = 0; half < 2; ++half) {
        const Planar heard = samples.from_sample(first_sample(arrival, first + part) + 2 * kUnlearned + half);
        dsp::correlate(heard, own, count, by_lag_.size(), by_lag_.at());
        for (Index lag = 0; lag < by_lag_.size(); ++lag) {
          sums[2 * (kUnlearned + lag) + half] += scale * by_lag_.at()[lag];
        }
      }
    }
    return sums;
  }

 private:
  // That the symbol's pulse covers.
  static Index first_sample(const Arrival& arrival, Index symbol) {
    return 2 * (arrival.base() - kPulseLead) + symbol * arrival.stride;
  }

  PlanarBuffer by_lag_{kPulseSpan - 2 * kUnlearned};
  PlanarBuffer part_, sums_;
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
