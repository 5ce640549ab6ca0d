// Symbols are taken in order of time, whatever their signals. The Gram matrix is then banded, and each block
// has it factored from the far end of its lookahead back. So places count from the latest symbol.
#include <algorithm>
#include <cmath>
#include <optional>

#include "sdis_gr/detection/pulse_overlap.h"
#include "sdis_gr/detection/whitened_channel.h"

namespace sdis_gr::detection {
namespace {

constexpr double kGramError = 4e-4;    // of the strongest pulse's energy. Less noise would not outweigh it
constexpr double kStaleOverlap = 0.3;  // of the noise

class VaryingChannel final : public WhitenedChannel {
 public:
  explicit VaryingChannel(const Rows& rows) : rows_(rows) {}

  void prepare(std::vector<Replica>& replicas, Baseband& samples, Index rows, double noise,
               Search& /*search*/) override {
    double strongest = 0;
    origin_ = replicas[0].first_time();
    for (const Replica& replica : replicas) {
      strongest = std::max(strongest, replica.power() * replica.arrival().period);
      origin_ = std::min(origin_, replica.first_time());
    }
    noise_ = std::max(noise, kGramError * strongest);
    refresh_overlaps(replicas, kStaleOverlap * noise_ / strongest);
    sort_symbols(replicas, rows + kLookahead);
    whitened_.clear(static_cast<Index>(symbols_.size()) + factor_.width());
    for (size_t i = 0; i < replicas.size(); ++i) {
      const Index count = symbols_in(replicas[i], rows + kLookahead);
      matched_.resize(count);
      replicas[i].match(samples, count, matched_.at());
      for (Index k = 0; k < count; ++k) {
        whitened_.at().set(place_of(i, k), matched_.at()[k] / static_cast<float>(noise_));
      }
    }
    fill_gram(replicas);
    factor_.factor_and_solve(whitened_.at(), 1, static_cast<float>(2 * std::sqrt(1 + strongest / noise_)));
  }

  Index symbols_in(const Replica& replica, Index rows) const override {
    const double end = origin_ + static_cast<double>(rows) * rows_.period;
    return std::max<Index>(std::ceil((end - replica.first_time()) / replica.block().period), 0);
  }

  const WhitenedSteps& steps(std::vector<Replica>& replicas, Index rows, const Traceback& decided) override {
    Index count = 0;
    for (const Replica& replica : replicas) {
      count += symbols_in(replica, rows);
    }
    carriers_.resize(symbols_.size());
    for (size_t place = 0; place < symbols_.size(); ++place) {
      Replica& replica = replicas[symbols_[place].signal];
      const Index number = symbols_[place].number;
      carriers_[place] = replica.silent(number) ? 0 : replica.carrier()[number];
    }
    block_.steps.resize(count);
    std::array<Index, kMaxSignals> next{};
    for (Index at = 0; at < count; ++at) {
      WhitenedStep& step = block_.steps[at];
      describe(factor_.rows() - 1 - at, next, replicas, step);
      step.row = std::min(step.row, static_cast<int>(rows) - 1);
      ++next[step.signal];
    }
    OlderSymbols& older = block_.older;
    older.reset(factor_, whitened_.size());
    for (size_t i = 0; i < replicas.size(); ++i) {
      const Decision* decisions = decided.decisions(static_cast<int>(i), replicas[i].first_symbol());
      const auto [on, off] = replicas[i].on_air(-past_[i], -kMemory);
      for (Index k = on; k < off; ++k) {
        const Index place = place_of(i, k);
        older.add(place, replicas[i].points()[decisions[k].label] * carriers_[place] * replicas[i].size(k));
      }
    }
    return block_;
  }

  std::vector<BlockFit> detect(std::vector<Replica>& replicas, Index rows, Search& search) override {
    steps(replicas, rows, search.traceback());
    OlderSymbols& older = block_.older;
    // The search knows one gain for each signal, so what the symbols lack of it is added.
    for (size_t i = 0; i < replicas.size(); ++i) {
      for (Index k = -kMemory; replicas[i].fast() && k < symbols_in(replicas[i], rows); ++k) {
        older.add(place_of(i, k), -replicas[i].shortfall(k) * carriers_[place_of(i, k)]);
      }
    }
    const auto count = static_cast<Index>(block_.steps.size());
    const Index parts = std::max<Index>(count / (kPartSteps * static_cast<Index>(replicas.size())), 1);
    std::vector<BlockFit> fits;
    for (Index part = 0; part < parts; ++part) {
      const Index first = count * part / parts;
      fits.push_back(search.run(&block_.steps[first], count * (part + 1) / parts - first, older));
    }
    return fits;
  }

  void whiten_afresh() override { overlaps_ = {}; }
  double noise() const override { return noise_; }

 private:
  struct Symbol {
    double time;
    size_t signal;
    Index number;  // in the block
  };

  Index place_of(size_t signal, Index number) const { return places_[signal][past_[signal] + number]; }

  // Which of two signals counts as the slower must not change with their clocks.
  static bool slower(const std::vector<Replica>& replicas, size_t a, size_t b) {
    const auto rate = [&](size_t i) {
      return replicas[i].density() * static_cast<double>(replicas[i].arrival().stride);
    };
    return rate(a) < rate(b) || (rate(a) == rate(b) && a >= b);
  }

  void refresh_overlaps(const std::vector<Replica>& replicas, double tolerance) {
    for (size_t a = 0; a < replicas.size(); ++a) {
      for (size_t b = 0; b < replicas.size(); ++b) {
        const Replica& fast = replicas[a];
        const Replica& slow = replicas[b];
        std::optional<PulseOverlap>& overlap = overlaps_[a][b];
        if (slower(replicas, b, a) &&
            !(overlap && overlap->holds_for(fast.arrival(), slow.arrival(), tolerance))) {
          overlap.emplace(fast.arrival(), fast.block().gain, slow.arrival(), slow.block().gain);
        }
      }
    }
  }

  // Those of so many rows, and after them the decided ones that reach into these.
  void sort_symbols(const std::vector<Replica>& replicas, Index rows) {
    const auto later = [](const Symbol& a, const Symbol& b) { return a.time > b.time; };
    const auto merge_in = [&](size_t signal, Index first, Index last, Index sorted_from) {
      const Replica& replica = replicas[signal];
      const auto sorted_to = static_cast<Index>(symbols_.size());
      for (Index k = last - 1; k >= first; --k) {
        symbols_.push_back(
            {replica.first_time() + static_cast<double>(k) * replica.block().period, signal, k});
      }
      std::inplace_merge(symbols_.begin() + sorted_from, symbols_.begin() + sorted_to, symbols_.end(), later);
    };
    symbols_.clear();
    for (size_t i = 0; i < replicas.size(); ++i) {
      past_[i] = replicas[i].symbols_in(PulseOverlap::kReach);
      places_[i].resize(past_[i] + symbols_in(replicas[i], rows));
      merge_in(i, 0, symbols_in(replicas[i], rows), 0);
    }
    const auto open = static_cast<Index>(symbols_.size());
    double width = 0;
    Index skipped = rows_.steps > kWideRow ? kPulseLead : 0;  // at each end of the slowest pulses
    for (const Replica& replica : replicas) {
      skipped = replica.density() < 1.5 ? std::min(skipped, replica.arrival().skipped) : skipped;
    }
    for (size_t i = 0; i < replicas.size(); ++i) {
      merge_in(i, -past_[i], 0, open);
      // A fast pulse is narrow, so beside a slow one it reaches little further than that does.
      const double reach =
          std::min<double>(kPulseSpan - kPulseLead - 0.5 + 3 / replicas[i].density(), PulseOverlap::kReach);
      width += (reach - static_cast<double>(skipped)) * replicas[i].density();
    }
    for (size_t place = 0; place < symbols_.size(); ++place) {
      const Symbol& symbol = symbols_[place];
      places_[symbol.signal][past_[symbol.signal] + symbol.number] = static_cast<Index>(place);
    }
    factor_.reset(open, static_cast<Index>(std::ceil(width)));
  }

  // With G / N0 + I.
  void fill_gram(const std::vector<Replica>& replicas) {
    for (size_t a = 0; a < replicas.size(); ++a) {
      fill_own_overlaps(replicas[a], a);
      for (size_t b = 0; b < replicas.size(); ++b) {
        if (a != b) {
          fill_overlaps(replicas, a, b);
        }
      }
    }
  }

  void fill_own_overlaps(const Replica& replica, size_t signal) {
    const Arrival& arrival = replica.arrival();
    std::vector<Complex> by_lag(2 * PulseOverlap::kReach / arrival.stride);
    for (size_t lag = 0; lag < by_lag.size(); ++lag) {
      by_lag[lag] =
          overlaps_[signal][signal]->at(static_cast<float>(lag * arrival.stride) / 2) *
          Complex(std::polar(replica.power() / noise_, arrival.phase_step * static_cast<double>(lag)));
    }
    by_lag[0] = by_lag[0].real() + 1;
    const auto count = static_cast<Index>(places_[signal].size()) - past_[signal];
    for (Index k = 0; k < count; ++k) {
      const Index place = place_of(signal, k);
      for (Index lag = 0; lag < static_cast<Index>(by_lag.size()) && k - lag >= -past_[signal]; ++lag) {
        if (const Index entry = place_of(signal, k - lag) - place; entry < factor_.width()) {
          factor_.row(place).set(entry, by_lag[lag]);
        }
      }
    }
  }

  // Of each symbol of signal `a` with the earlier ones of `b`.
  void fill_overlaps(const std::vector<Replica>& replicas, size_t a, size_t b) {
    const bool b_slower = slower(replicas, b, a);
    const PulseOverlap& overlap = b_slower ? *overlaps_[a][b] : *overlaps_[b][a];
    const Arrival& slow = replicas[b_slower ? b : a].arrival();
    const double spacing = replicas[b].block().period;
    const auto size = static_cast<float>(replicas[a].block().gain * replicas[b].block().gain / noise_);
    const Complex further = std::polar(1.0F, static_cast<float>(slow.turning * spacing));
    const auto stride = static_cast<float>(spacing / slow.period);
    const auto count = static_cast<Index>(places_[a].size()) - past_[a];
    const auto others = static_cast<Index>(places_[b].size()) - past_[b];
    Index next = 0;
    for (Index k = 0; k < count; ++k) {
      const Index place = place_of(a, k);
      while (next < others && place_of(b, next) > place) {
        ++next;
      }
      const double apart = symbols_[place].time - symbols_[place_of(b, next - 1)].time;
      Complex turn = std::polar(size, static_cast<float>(slow.turning * apart));
      auto periods = static_cast<float>(apart / slow.period);
      const Planar row = factor_.row(place);
      for (Index other = next - 1; other >= -past_[b] && place_of(b, other) - place < factor_.width() &&
                                   periods < PulseOverlap::kReach;
           --other, periods += stride, turn *= further) {
        row.set(place_of(b, other) - place,
                turn * (b_slower ? overlap.at(periods) : std::conj(overlap.at(-periods))));
      }
    }
  }

  // `next` is each signal's first symbol that no earlier step took.
  void describe(Index place, const std::array<Index, kMaxSignals>& next, const std::vector<Replica>& replicas,
                WhitenedStep& step) {
    const Symbol& symbol = symbols_[place];
    const Planar line = factor_.row(place);
    step.signal = static_cast<int>(symbol.signal);
    step.row = static_cast<int>((symbol.time - origin_) / rows_.period);
    step.symbol = symbol.number;
    step.label = replicas[symbol.signal].given_label(symbol.number);
    step.direct = line.re[0];
    step.seen = whitened_.at()[place];
    step.own = step.direct * carriers_[place];
    for (size_t other = 0; other < replicas.size(); ++other) {
      for (int lag = 0; lag < kMemory; ++lag) {
        const Index earlier = place_of(other, next[other] - 1 - lag);
        step.feedback[other][lag] =
            earlier - place < factor_.width() ? line[earlier - place] * carriers_[earlier] : 0;
      }
      step.lags[other] = lags_that_matter(step.feedback[other]);
    }
    step.place = place;
    step.retiring = place_of(symbol.signal, symbol.number - kMemory);
    step.retiring_carrier = carriers_[step.retiring];
  }

  Rows rows_;
  double origin_ = 0;  // the time at which row 0 begins
  double noise_ = 0;
  std::array<std::array<std::optional<PulseOverlap>, kMaxSignals>, kMaxSignals>
      overlaps_;                   // by faster, slower
  std::vector<Symbol> symbols_;    // by place
  std::vector<Complex> carriers_;  // and zero where the signal is silent
  std::array<Index, kMaxSignals> past_{};
  std::array<std::vector<Index>, kMaxSignals> places_;
  UpperBand factor_;
  PlanarBuffer matched_, whitened_;
  WhitenedSteps block_;
};

}  // namespace

std::unique_ptr<WhitenedChannel> make_varying_channel(const Rows& rows) {
  return std::make_unique<VaryingChannel>(rows);
}

}  // namespace sdis_gr::detection
