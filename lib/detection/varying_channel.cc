// Each symbol has a line of L from a LineTable, and w follows from z by substitution, from the far end of the
// block's lookahead back. So each signal's arrays run from its latest symbol to its earliest, like the lines.
#include <algorithm>
#include <cmath>

#include "sdis_gr/detection/line_table.h"
#include "sdis_gr/detection/whitened_channel.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "detection/varying_channel.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "detection/lanes-inl.h"

HWY_BEFORE_NAMESPACE();
namespace sdis_gr::detection::HWY_NAMESPACE {

constexpr float kMostSeen = 64;  // times the largest tap

class VaryingChannel final : public WhitenedChannel {
 public:
  VaryingChannel(const Rows& rows, size_t signals) : rows_(rows), lines_(rows), inputs_(signals) {}

  void prepare(std::vector<Replica>& replicas, Baseband& samples, Index rows, double noise,
               Search& /*search*/) override {
    origin_ = replicas[0].first_time();
    for (const Replica& replica : replicas) {
      origin_ = std::min(origin_, replica.first_time());
    }
    // The last symbol is one of the slowest signal's, so that the ends of blocks are often alike.
    const auto slower = [](const Replica& a, const Replica& b) { return a.density() < b.density(); };
    const Replica& slowest = *std::min_element(replicas.begin(), replicas.end(), slower);
    const auto last = static_cast<double>(symbols_in(slowest, rows + kLookahead) - 1);
    counts_ = symbols_before(replicas, slowest.first_time() + (last + 1e-6) * slowest.block().period);
    symbols_.clear();
    merge_symbols(replicas, {}, counts_, symbols_);
    lines_.look_up(replicas, noise, counts_, symbols_);
    for (size_t i = 0; i < replicas.size(); ++i) {
      match(replicas, i, samples);
    }
    substitute();
  }

  Index symbols_in(const Replica& replica, Index rows) const override {
    return replica.symbols_before(end_of(rows));
  }

  const WhitenedSteps& steps(std::vector<Replica>& replicas, Index rows, const Traceback& decided) override {
    describe(replicas, 0, begin_steps(replicas, rows, decided), rows);
    return block_;
  }

  std::vector<BlockFit> detect(std::vector<Replica>& replicas, Index rows, Search& search) override {
    const Index count = begin_steps(replicas, rows, search.traceback());
    const bool fast = replicas[0].fast();
    for (size_t i = 0; i < replicas.size() && fast; ++i) {
      note_shortfalls(replicas[i], i, symbols_in(replicas[i], rows));
    }
    const Index parts = std::max<Index>(count / (kPartSteps * static_cast<Index>(replicas.size())), 1);
    std::vector<BlockFit> fits;
    for (Index part = 0; part < parts; ++part) {
      const Index first = count * part / parts;
      const Index steps = count * (part + 1) / parts - first;
      describe(replicas, first, steps, rows);
      for (Index at = 0; at < steps && fast; ++at) {
        block_.steps[at].seen += shortfall(symbols_[first + at]);
      }
      fits.push_back(search.run(block_.steps.data(), steps, block_.older));
    }
    return fits;
  }

  double noise() const override { return lines_.operating().noise(); }

 private:
  struct Input {
    PlanarBuffer matched;   // less what the later symbols account for
    PlanarBuffer turn;      // that takes the slowest signal's carrier out
    PlanarBuffer carriers;  // with the gain over that of the lines, and zero where the signal is silent
    PlanarBuffer shortfalls;
  };

  double end_of(Index rows) const { return origin_ + static_cast<double>(rows) * rows_.period; }
  Index place_of(size_t signal, Index number) const { return counts_[signal] - 1 - number; }
  Index places(size_t signal) const { return counts_[signal] + lines_.length(signal); }

  // The place of that signal's last symbol before this one.
  Index newest(const TimedSymbol& symbol, size_t signal) const {
    return counts_[signal] - symbol.next[signal];
  }

  void match(std::vector<Replica>& replicas, size_t signal, Baseband& samples) {
    const Replica& replica = replicas[signal];
    const double turning = lines_.operating()[lines_.slowest()].turning;
    Input& input = inputs_[signal];
    const Index count = counts_[signal];
    const double step = turning * replica.block().period;
    input.turn.resize(places(signal));
    phase_ramp(-turning * (replica.first_time() - origin_) - step * static_cast<double>(count - 1), step,
               input.turn.at(), places(signal));
    matched_.resize(count);
    lines_.operating().match(replicas, signal, samples, count, matched_.at());
    const auto scale = static_cast<float>(1 / noise());
    input.matched.clear(places(signal));
    const Planar out = input.matched.at();
    for (Index place = 0; place < count; ++place) {
      out.set(place, scale * matched_.at()[count - 1 - place]);
    }
    multiply(out, input.turn.at(), out, count);
  }

  // A band that is cut off need not give a stable recursion, so it is held to what any signal could show.
  void substitute() {
    const Vec most = all(kMostSeen * lines_.largest());
    for (auto symbol = symbols_.rbegin(); symbol != symbols_.rend(); ++symbol) {
      const Planar own = inputs_[symbol->signal].matched.at(place_of(symbol->signal, symbol->number()));
      const float scale = 1 / lines_[symbol->line].direct;
      const Pair seen{Clamp(all(scale * *own.re), Neg(most), most),
                      Clamp(all(scale * *own.im), Neg(most), most)};
      symbol->seen = {GetLane(seen.re), GetLane(seen.im)};
      for (size_t i = 0; i < inputs_.size(); ++i) {
        // In aligned vectors, since a load that straddles two recent stores waits long for them.
        const Index skew = newest(*symbol, i) & (kSearchLanes - 1);
        const Planar taps = lines_.taps(symbol->line, i) + -skew;
        const Planar rest = inputs_[i].matched.at(newest(*symbol, i) - skew);
        for (Index k = 0, count = lines_.length(i) + kSearchLanes; k < count; k += lanes()) {
          store(minus(load(rest + k), times(conjugate(load(taps + k)), seen)), rest + k);
        }
      }
    }
  }

  // Takes up the carriers as they are now, and the symbols that are decided. Returns the steps in those rows.
  Index begin_steps(std::vector<Replica>& replicas, Index rows, const Traceback& decided) {
    Index count = 0;
    for (size_t i = 0; i < replicas.size(); ++i) {
      Replica& replica = replicas[i];
      count += symbols_in(replica, rows);
      inputs_[i].carriers.clear(places(i));
      const Planar carriers = inputs_[i].carriers.at();
      const Planar own = replica.carrier();
      const auto regain = static_cast<float>(replica.block().gain / lines_.operating()[i].gain);
      const auto [on, off] = replica.on_air(-lines_.length(i), counts_[i]);
      for (Index k = on; k < off; ++k) {
        carriers.set(place_of(i, k), regain * own[k]);
      }
      multiply(carriers, inputs_[i].turn.at(), carriers, places(i));
      const Planar older = block_.older.reset(i, places(i));
      const Decision* decisions = decided.decisions(static_cast<int>(i), replica.first_symbol());
      for (Index k = on; k < std::min<Index>(off, -kMemory); ++k) {
        const Index place = place_of(i, k);
        older.set(place, replica.points()[decisions[k].label] * carriers[place] * replica.size(k));
      }
    }
    return count;
  }

  void describe(const std::vector<Replica>& replicas, Index first, Index count, Index rows) {
    block_.steps.resize(count);
    const double rate = 1 / rows_.period;
    for (Index at = 0; at < count; ++at) {
      const TimedSymbol& symbol = symbols_[first + at];
      const LineTable::Line& line = lines_[symbol.line];
      const Index place = place_of(symbol.signal, symbol.number());
      Input& own = inputs_[symbol.signal];
      WhitenedStep& step = block_.steps[at];
      step.signal = symbol.signal;
      step.row = std::min(static_cast<int>((symbol.time - origin_) * rate), static_cast<int>(rows) - 1);
      step.symbol = symbol.number();
      step.label = replicas[symbol.signal].given_label(symbol.number());
      step.direct = line.direct;
      step.seen = symbol.seen;
      step.own = line.direct * own.carriers.at()[place];
      step.lags = line.lags;
      step.retiring = place + kMemory;
      step.retiring_carrier = own.carriers.at()[step.retiring];
      for (size_t i = 0; i < inputs_.size(); ++i) {
        const Planar taps = lines_.taps(symbol.line, i);
        const Planar carriers = inputs_[i].carriers.at(newest(symbol, i));
        for (Index lag = 0; lag < kMemory; lag += lanes()) {
          store(times(load(taps + lag), load(carriers + lag)), step.feedback[i].at(lag));
        }
        step.older[i] = {taps + kMemory, newest(symbol, i) + kMemory, line.older[i]};
      }
    }
  }

  // The search knows one gain for each signal, so what the symbols lack of it is added.
  void note_shortfalls(const Replica& replica, size_t signal, Index count) {
    Input& input = inputs_[signal];
    input.shortfalls.clear(places(signal));
    for (Index k = -kMemory; k < count; ++k) {
      const Index place = place_of(signal, k);
      input.shortfalls.at().set(place, replica.shortfall(k) * input.carriers.at()[place]);
    }
  }

  Complex shortfall(const TimedSymbol& symbol) {
    const Index place = place_of(symbol.signal, symbol.number());
    Pair parts = all(Complex{});
    for (size_t i = 0; i < inputs_.size(); ++i) {
      parts = plus_products(parts, lines_.taps(symbol.line, i), inputs_[i].shortfalls.at(newest(symbol, i)),
                            lines_.length(i));
    }
    return total(parts) + lines_[symbol.line].direct * inputs_[symbol.signal].shortfalls.at()[place];
  }

  Rows rows_;
  LineTable lines_;
  double origin_ = 0;  // the time at which row 0 begins
  std::vector<TimedSymbol> symbols_;
  SymbolNumbers counts_{};  // of those
  std::vector<Input> inputs_;
  PlanarBuffer matched_;
  WhitenedSteps block_;
};

std::unique_ptr<WhitenedChannel> make_channel(const Rows& rows, size_t signals) {
  return std::make_unique<VaryingChannel>(rows, signals);
}

}  // namespace sdis_gr::detection::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace sdis_gr::detection {

HWY_EXPORT(make_channel);

std::unique_ptr<WhitenedChannel> make_varying_channel(const Rows& rows, size_t signals) {
  return HWY_DYNAMIC_DISPATCH(make_channel)(rows, signals);
}

}  // namespace sdis_gr::detection
#endif
