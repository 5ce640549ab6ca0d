#include "sdis_gr/detection/pulse_filters.h"

#include <algorithm>
#include <cmath>
#include <map>

namespace sdis_gr::detection {
namespace {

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
        const Taps taps =
            Taps::of(&arrival.taps[2 * skipped + half], 2, kPulseSpan - 2 * skipped).conjugated();
        filter(samples.from_sample(first + half), taps, scale / 2, half == 0 ? from : to, to, count);
      }
      for (Index k = 0; parts > 1 && k < count; ++k) {
        out.set(2 * k + part, to[k]);
      }
    }
  }

  void synthesise(const Arrival& arrival, Planar sent, Baseband* base, float sign, Baseband& out,
                  Span times) override {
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

// The signal's own time counts its pulse's periods from the peak of symbol 0. There, its filters are direct.
class ResamplingFilters final : public PulseFilters {
 public:
  explicit ResamplingFilters(double period) : period_(period) {}

  void match(const Arrival& arrival, Baseband& samples, Index skipped, Span symbols, float scale, Planar base,
             Planar out) override {
    take_own_samples(arrival, samples, symbols);
    direct_.match(in_own_time(arrival), own_, skipped, symbols, scale, base, out);
  }

  void synthesise(const Arrival& arrival, Planar sent, Baseband* base, float sign, Baseband& out,
                  Span times) override {
    const auto [begin, end] = times;
    const LowPassBank& bank = pulse_interpolator();
    const double start = (static_cast<double>(begin) - arrival.time) / arrival.period;
    const Span own = reach(bank, start, 1 / arrival.period, end - begin);
    own_.cover(own.first, own.second);
    direct_.synthesise(in_own_time(arrival), sent, nullptr, sign, own_, own);
    wide_.cover(begin, end);
    convert(own_, bank, start, 1 / arrival.period, arrival.turning * arrival.period, wide_);
    for (int half = 0; half < 2; ++half) {
      const Complex unit = 1;
      filter(wide_.at(half, begin), Taps::of(&unit, 1, 1), 1,
             base != nullptr ? base->at(half, begin) : Planar{}, out.at(half, begin), end - begin);
    }
  }

  PulseTaps correlate(const Arrival& arrival, Baseband& samples, Planar sent, Span symbols,
                      float scale) override {
    take_own_samples(arrival, samples, symbols);
    return direct_.correlate(in_own_time(arrival), own_, sent, symbols, scale);
  }

 private:
  static Arrival in_own_time(Arrival arrival) {
    arrival.time = 0;
    return arrival;
  }

  // The times that `convert` reads, for so many of its output.
  static Span reach(const LowPassBank& bank, double start, double step, Index count) {
    const auto begin = static_cast<Index>(std::floor(start - static_cast<double>(bank.lead()) / 2));
    return {begin, begin + static_cast<Index>(static_cast<double>(count) * step) + bank.length() / 2 + 2};
  }

  // Leaves in own_ all that the pulses of those symbols cover.
  void take_own_samples(const Arrival& arrival, Baseband& samples, Span symbols) {
    const Index begin = (symbols.first * arrival.stride >> 1) - kPulseLead;
    own_.cover(begin, (symbols.second * arrival.stride >> 1) - kPulseLead + kPulseSpan);
    convert(samples, bank_for(period_), arrival.time + static_cast<double>(begin) * arrival.period,
            arrival.period, arrival.turning, own_);
  }

  // Fills `to` with `from`, from time `start` on, `step` times as fast. What that lacks is silence. The bank
  // passes the band around the carrier, which is `turning` so much in a unit of the time of `from`.
  void convert(Baseband& from, const LowPassBank& bank, double start, double step, double turning,
               Baseband& to) {
    const Index count = to.end() - to.begin();
    const auto [begin, end] = reach(bank, start, step, count);
    woven_.clear(2 * (end - begin));
    if (const Index first = std::max(begin, from.begin()); first < from.end()) {
      weave(from.at(0, first), from.at(1, first), std::min(end, from.end()) - first,
            woven_.at(2 * (first - begin)));
    }
    const double lead = start - static_cast<double>(begin);
    turn(woven_.at(), turning * lead, -turning / 2, woven_.size());
    converted_.resize(std::max<size_t>(2 * count, converted_.size()));
    resample(woven_.at(), bank.filters(), 2 * lead - static_cast<double>(bank.lead()), step, 2 * count,
             converted_.data());
    deal(converted_.data(), count, to.at(0, to.begin()), to.at(1, to.begin()));
    for (int half = 0; half < 2; ++half) {
      turn(to.at(half, to.begin()), half * turning * step / 2, turning * step, count);
    }
  }

  void turn(Planar samples, double phase, double step, Index count) {
    nco_.resize(std::max(count, nco_.size()));
    phase_ramp(phase, step, nco_.at(), count);
    multiply(samples, nco_.at(), samples, count);
  }

  double period_;
  DirectFilters direct_;
  Baseband own_{0, 0}, wide_{0, 0};
  PlanarBuffer woven_, nco_;
  std::vector<Complex> converted_;
};

}  // namespace

std::unique_ptr<PulseFilters> make_direct_filters() { return std::make_unique<DirectFilters>(); }

std::unique_ptr<PulseFilters> make_resampling_filters(double period) {
  return std::make_unique<ResamplingFilters>(period);
}

const LowPassBank& pulse_interpolator() { return bank_for(1); }

}  // namespace sdis_gr::detection
