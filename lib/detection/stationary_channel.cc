#include <algorithm>
#include <cmath>

#include "sdis_gr/detection/operating_point.h"
#include "sdis_gr/detection/whitened_channel.h"

namespace sdis_gr::detection {
namespace {

constexpr double kOrderSlack = 0.05;  // rows by which the order within one may be wrong

class StationaryChannel final : public WhitenedChannel {
 public:
  explicit StationaryChannel(const std::vector<Track>& tracks) : matched_(tracks.size()) {
    for (int signal = 0; signal < static_cast<int>(tracks.size()); ++signal) {
      for (int symbol = 0; symbol < (tracks[signal].is_offset ? 2 : 1); ++symbol) {
        turns_.push_back({signal});
      }
    }
    number_turns();
    inputs_.resize(turns_.size());
  }

  void prepare(std::vector<Replica>& replicas, Baseband& samples, Index rows, double noise,
               Search& search) override {
    sort_turns(replicas);
    refresh_whitening(replicas, noise, search);
    slipped_ = time_of(turns_.back(), replicas) - time_of(turns_.front(), replicas) > 1 + kOrderSlack;
    rows += slipped_ ? 1 : 0;
    int lookahead = 1;
    for (const WhitenedLine& line : lines_) {
      lookahead = std::max(lookahead, line.lookahead);
    }
    const Index matched_rows = rows + lookahead - 1;
    for (size_t i = 0; i < replicas.size(); ++i) {
      matched_[i].resize(replicas[i].symbols_in(matched_rows));
      operating_.match(replicas, i, samples, matched_[i].size(), matched_[i].at());
    }
    for (size_t other = 0; other < turns_.size(); ++other) {
      const int signal = turns_[other].signal;
      const Planar matched =
          by_row(matched_[signal].at(turns_[other].symbol()), replicas[signal], matched_rows);
      for (size_t place = 0; place < turns_.size(); ++place) {
        inputs_[place].whitened.resize(rows);
        const Planar out = inputs_[place].whitened.at();
        const Taps taps = Taps::of(lines_[place].forward[other].data(), 1, lines_[place].lookahead);
        filter(matched, taps, 1, other == 0 ? Planar{} : out, out, rows);
      }
    }
  }

  Index symbols_in(const Replica& replica, Index rows) const override { return replica.symbols_in(rows); }

  const WhitenedSteps& steps(std::vector<Replica>& replicas, Index rows,
                             const Traceback& /*decided*/) override {
    block_.steps.resize(rows * turns_.size());
    for (size_t place = 0; place < turns_.size(); ++place) {
      const Turn& turn = turns_[place];
      const WhitenedLine& line = lines_[place];
      Replica& own = replicas[turn.signal];
      std::array<int, kMaxSignals> lags{};
      std::transform(line.feedback.begin(), line.feedback.end(), lags.begin(),
                     [](const Feedback& taps) { return lags_that_matter(taps); });
      for (int row = 0; row < rows; ++row) {
        WhitenedStep& step = block_.steps[row * turns_.size() + place];
        step.signal = turn.signal;
        step.row = row;
        step.symbol = first_in(row, own) + turn.symbol();
        step.label = own.given_label(step.symbol);
        step.direct = line.direct;
        step.seen = inputs_[place].whitened.at()[row];
        step.own = step.label == kSilent ? 0 : line.direct * own.carrier()[step.symbol];
        step.lags = lags;
        for (int other = 0; other < static_cast<int>(replicas.size()); ++other) {
          const Index first = first_in(row, replicas[other]);
          const Complex carrier = replicas[other].carrier()[first + turn.reference(other)];
          for (int lag = 0; lag < lags[other]; ++lag) {
            const bool silent = replicas[other].silent(first + turn.next[other] - 1 - lag);
            step.feedback[other].set(lag, silent ? 0 : line.feedback[other][lag] * carrier);
          }
        }
      }
    }
    return block_;
  }

  std::vector<BlockFit> detect(std::vector<Replica>& replicas, Index rows, Search& search) override {
    const auto turns = static_cast<Index>(turns_.size());
    // When one clock has gained a whole symbol on another, that signal takes one more step.
    Index steps = rows * turns + (slipped_ ? 1 : 0);
    rows += slipped_ ? 1 : 0;
    std::array<Observations, kMostTurns> observations{};
    for (Index place = 0; place < turns; ++place) {
      observations[place] = observe(turns_[place], inputs_[place], replicas, rows);
    }
    for (int other = 0; other < static_cast<int>(replicas.size()); ++other) {
      make_up_shortfalls(replicas[other], other, observations, rows);
    }
    std::vector<BlockFit> fits;
    const Index part_rows = std::max(kPartSteps, rows / 4);
    while (steps > 0) {
      const Index part = steps < 3 * part_rows / 2 * turns ? steps : part_rows * turns;
      fits.push_back(search.run(observations, part, steps));
      steps -= part;
      for (Index place = 0; place < turns && steps > 0; ++place) {
        observations[place].advance(part_rows);
      }
    }
    return fits;
  }

  double noise() const override { return operating_.noise(); }

 private:
  // What one turn's steps are fed from.
  struct Input {
    PlanarBuffer whitened;
    PlanarBuffer carrier;
    std::array<PlanarBuffer, kMaxSignals> turned;  // by its own phase: w, and the other signals' carriers
    std::vector<uint8_t> known;
  };

  static Index first_in(Index row, const Replica& replica) { return row * 2 / replica.arrival().stride; }

  static double time_of(const Turn& turn, const std::vector<Replica>& replicas) {
    return replicas[turn.signal].first_time() + turn.symbol() / 2.0;
  }

  // Of that signal's values by symbol, the first in each row. Any copy lasts until the next with that `room`.
  static Planar by_row(Planar values, const Replica& replica, Index rows, PlanarBuffer& room) {
    return every_nth(values, first_in(1, replica), rows, room);
  }
  Planar by_row(Planar values, const Replica& replica, Index rows) {
    return by_row(values, replica, rows, scratch_);
  }

  Observations observe(const Turn& turn, Input& input, std::vector<Replica>& replicas, Index rows) {
    Replica& own = replicas[turn.signal];
    const Planar carrier = by_row(own.carrier() + turn.symbol(), own, rows, input.carrier);
    Observations seen;
    for (int other = 0; other < static_cast<int>(replicas.size()); ++other) {
      const bool is_own = other == turn.signal;
      input.turned[other].resize(rows);
      const Planar out = input.turned[other].at();
      multiply_conjugate(
          is_own ? input.whitened.at() : by_row(replicas[other].carrier(), replicas[other], rows), carrier,
          out, rows);
      (is_own ? seen.whitened : seen.carrier[other]) = out;
    }
    if (!own.all_open(first_in(rows, own))) {
      input.known.resize(rows);
      for (Index row = 0; row < rows; ++row) {
        const Index symbol = first_in(row, own) + turn.symbol();
        input.known[row] = own.silent(symbol) ? 0 : own.given_label(symbol);  // silence counts as label 0
      }
      seen.known = input.known.data();
    }
    return seen;
  }

  void number_turns() {
    std::array<int, kMaxSignals> next{};
    for (Turn& turn : turns_) {
      turn.next = next;
      ++next[turn.signal];
    }
  }

  // Any order is exact; that of time keeps the channel short.
  void sort_turns(const std::vector<Replica>& replicas) {
    const auto before = [&](const Turn& a, const Turn& b) {
      return time_of(a, replicas) < time_of(b, replicas);
    };
    const auto clearly_after = [&](const Turn& a, const Turn& b) {
      return time_of(a, replicas) > time_of(b, replicas) + kOrderSlack;
    };
    if (std::adjacent_find(turns_.begin(), turns_.end(), clearly_after) != turns_.end()) {
      std::sort(turns_.begin(), turns_.end(), before);
      number_turns();
      operating_ = {};
    }
  }

  void refresh_whitening(const std::vector<Replica>& replicas, double noise, Search& search) {
    if (!operating_.holds_for(replicas, noise)) {
      operating_ = {replicas, noise, true};
      lines_ = whiten(operating_.arrivals(), turns_, noise);
      search.set_channel(turns_, lines_);
    }
  }

  // The search knows one gain, and no silent point: it takes label 0 for that. So what is lacking is added.
  void make_up_shortfalls(const Replica& sender, int signal,
                          const std::array<Observations, kMostTurns>& observations, Index rows) const {
    const Span all{first_in(-kMemory, sender), first_in(rows, sender)};
    const Span span = sender.on_air(all.first, all.second);
    if (span == all && !sender.fast()) {
      return;
    }
    const auto lacking = [&](Index symbol) {
      return symbol < span.first || symbol >= span.second ? sender.points()[0] : sender.shortfall(symbol);
    };
    for (size_t place = 0; place < turns_.size(); ++place) {
      const WhitenedLine& line = lines_[place];
      const Observations& seen = observations[place];
      const bool is_own = turns_[place].signal == signal;
      for (Index row = 0; row < rows; ++row) {
        const Index next = first_in(row, sender) + turns_[place].next[signal];
        Complex unsent = is_own ? line.direct * lacking(next) : 0;
        for (Index lag = 0; lag < -all.first; ++lag) {
          unsent += line.feedback[signal][lag] * lacking(next - 1 - lag);
        }
        seen.whitened.set(row, seen.whitened[row] + (is_own ? unsent : unsent * seen.carrier[signal][row]));
      }
    }
  }

  std::vector<Turn> turns_;
  bool slipped_ = false;
  OperatingPoint operating_;
  std::vector<PlanarBuffer> matched_;  // by signal
  std::vector<WhitenedLine> lines_;    // by turn
  std::vector<Input> inputs_;
  PlanarBuffer scratch_;
  WhitenedSteps block_;
};

}  // namespace

std::unique_ptr<WhitenedChannel> make_stationary_channel(const std::vector<Track>& tracks) {
  return std::make_unique<StationaryChannel>(tracks);
}

}  // namespace sdis_gr::detection
