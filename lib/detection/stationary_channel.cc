#include <algorithm>
#include <cmath>
#include <numeric>

#include "sdis_gr/detection/whitened_channel.h"

namespace sdis_gr::detection {
namespace {

constexpr double kOrderSlack = 0.05;  // symbol periods by which the order within a row may be wrong
// The whitening is made again when its errors reach this share of the noise, or the noise has moved this far.
constexpr double kStaleModel = 0.01;
constexpr double kStaleNoise = 0.08;

class StationaryChannel final : public WhitenedChannel {
 public:
  explicit StationaryChannel(size_t signals) : inputs_(signals), order_(signals) {
    for (Input& input : inputs_) {
      for (size_t other = 0; other < signals; ++other) {
        input.turned[other].resize(kMaxBlock + kGuard);
      }
    }
    std::iota(order_.begin(), order_.end(), 0);
  }

  void prepare(std::vector<Replica>& replicas, Baseband& samples, Index rows, double noise,
               Search& search) override {
    sort_signals(replicas);
    refresh_whitening(replicas, noise, search);
    slipped_ = replicas[order_.back()].first_time() - replicas[order_.front()].first_time() > 1 + kOrderSlack;
    rows += slipped_ ? 1 : 0;
    int lookahead = 1;
    for (const WhitenedLine& line : lines_) {
      lookahead = std::max(lookahead, line.lookahead);
    }
    for (const int i : order_) {
      replicas[i].match(samples, rows + lookahead - 1, inputs_[i].matched.at());
    }
    for (const int i : order_) {
      const Planar out = inputs_[i].whitened.at();
      for (size_t other = 0; other < replicas.size(); ++other) {
        // The whitening expects the gain that it was made for.
        const auto regain = static_cast<float>(operating_[other].gain / replicas[other].tracker().gain());
        const Taps taps = Taps::of(lines_[i].forward[other].data(), 1, lines_[i].lookahead);
        filter(inputs_[other].matched.at(), taps, regain, other == 0 ? Planar{} : out, out, rows);
      }
    }
  }

  Index symbols_in(const Replica& /*replica*/, Index rows) const override { return rows; }

  const WhitenedSteps& steps(std::vector<Replica>& replicas, Index rows,
                             const Traceback& /*decided*/) override {
    block_.steps.resize(rows * order_.size());
    for (size_t place = 0; place < order_.size(); ++place) {
      const int signal = order_[place];
      const WhitenedLine& line = lines_[signal];
      std::array<int, kMaxSignals> lags{};
      std::transform(line.feedback.begin(), line.feedback.end(), lags.begin(), lags_that_matter);
      for (int row = 0; row < rows; ++row) {
        WhitenedStep& step = block_.steps[row * order_.size() + place];
        step.signal = signal;
        step.symbol = step.row = row;
        step.label = replicas[signal].given_label(row);
        step.direct = line.direct;
        step.seen = inputs_[signal].whitened.at()[row];
        step.own = step.label == kSilent ? 0 : line.direct * replicas[signal].carrier()[row];
        step.lags = lags;
        for (size_t other_place = 0; other_place < order_.size(); ++other_place) {
          const int other = order_[other_place];
          const Complex carrier = replicas[other].carrier()[row];
          const Index newest = other_place < place ? row : row - 1;
          for (int lag = 0; lag < lags[other]; ++lag) {
            step.feedback[other][lag] =
                replicas[other].silent(newest - lag) ? 0 : line.feedback[other][lag] * carrier;
          }
        }
      }
    }
    return block_;
  }

  std::vector<BlockFit> detect(std::vector<Replica>& replicas, Index rows, Search& search) override {
    const auto signals = static_cast<int>(replicas.size());
    // When one clock has gained a whole symbol on another, that signal takes one more step.
    Index steps = rows * signals + (slipped_ ? 1 : 0);
    rows += slipped_ ? 1 : 0;
    std::array<Observations, kMaxSignals> observations{};
    for (int i = 0; i < signals; ++i) {
      for (int other = 0; other < signals; ++other) {
        const Planar out = inputs_[i].turned[other].at();
        multiply_conjugate(other == i ? inputs_[i].whitened.at() : replicas[other].carrier(),
                           replicas[i].carrier(), out, rows);
        (other == i ? observations[i].whitened : observations[i].carrier[other]) = out;
      }
      observations[i].known = known_labels(replicas[i], inputs_[i].known, rows);
    }
    make_up_shortfalls(replicas, observations, rows);
    std::vector<BlockFit> fits;
    const Index part_rows = std::max(kPartSteps, rows / 4);
    while (steps > 0) {
      const Index part = steps < 3 * part_rows / 2 * signals ? steps : part_rows * signals;
      fits.push_back(search.run(order_, observations, part, steps));
      steps -= part;
      for (int i = 0; i < signals && steps > 0; ++i) {
        observations[i].advance(part_rows, signals, i);
      }
    }
    return fits;
  }

  void whiten_afresh() override { operating_.clear(); }
  double noise() const override { return operating_noise_; }

 private:
  // What one signal's steps are fed from.
  struct Input {
    PlanarBuffer matched{kMaxBlock + kGuard};
    PlanarBuffer whitened{kMaxBlock + kGuard};
    std::array<PlanarBuffer, kMaxSignals> turned;  // by the signal's own phase: w, and the others' carriers
    std::vector<uint8_t> known;
  };

  // What the whitening was last made for.
  struct Operating {
    double gain, delay, phase_step;
  };

  // A silent symbol is known to have label 0.
  static const uint8_t* known_labels(const Replica& replica, std::vector<uint8_t>& labels, Index rows) {
    if (replica.all_open(rows)) {
      return nullptr;
    }
    labels.resize(rows);
    for (Index row = 0; row < rows; ++row) {
      labels[row] = replica.silent(row) ? 0 : replica.given_label(row);
    }
    return labels.data();
  }

  // Any order is exact; that of time keeps the channel short.
  void sort_signals(const std::vector<Replica>& replicas) {
    const auto before = [&](int a, int b) { return replicas[a].first_time() < replicas[b].first_time(); };
    const auto clearly_after = [&](int a, int b) {
      return replicas[a].first_time() > replicas[b].first_time() + kOrderSlack;
    };
    if (std::adjacent_find(order_.begin(), order_.end(), clearly_after) != order_.end()) {
      std::sort(order_.begin(), order_.end(), before);
      whiten_afresh();
    }
  }

  void refresh_whitening(const std::vector<Replica>& replicas, double noise, Search& search) {
    const auto operating_point = [&](const Replica& replica) {
      return Operating{replica.tracker().gain(), replica.first_time() - replicas[0].first_time(),
                       replica.arrival().phase_step};
    };
    bool stale = operating_.empty() || std::abs(noise / operating_noise_ - 1) > kStaleNoise;
    for (size_t i = 0; i < replicas.size() && !stale; ++i) {
      const Operating now = operating_point(replicas[i]);
      const Operating& then = operating_[i];
      const double turn = 2 * (now.phase_step - then.phase_step);
      const double shape = kSlopeEnergy * std::pow(now.delay - then.delay, 2) + turn * turn;
      stale = std::pow(now.gain - then.gain, 2) + replicas[i].power() * shape > kStaleModel * noise;
    }
    if (!stale) {
      return;
    }
    std::vector<Arrival> arrivals;
    operating_.clear();
    for (const Replica& replica : replicas) {
      arrivals.push_back(replica.arrival());
      operating_.push_back(operating_point(replica));
    }
    operating_noise_ = noise;
    lines_ = whiten(arrivals, order_, noise);
    search.set_channel(lines_);
  }

  // The search knows one gain, and no silent point: it takes label 0 for that. So what is lacking is added.
  void make_up_shortfalls(const std::vector<Replica>& replicas,
                          const std::array<Observations, kMaxSignals>& observations, Index rows) const {
    for (size_t other_place = 0; other_place < order_.size(); ++other_place) {
      const int other = order_[other_place];
      const auto span = replicas[other].on_air(-kMemory, rows);
      if (span.second - span.first == kMemory + rows && !replicas[other].fast()) {
        continue;
      }
      const auto lacking = [&](Index row) {
        return row < span.first || row >= span.second ? replicas[other].points()[0]
                                                      : replicas[other].shortfall(row);
      };
      for (size_t place = 0; place < order_.size(); ++place) {
        const WhitenedLine& line = lines_[order_[place]];
        const Observations& seen = observations[order_[place]];
        for (Index row = 0; row < rows; ++row) {
          Complex unsent = place == other_place ? line.direct * lacking(row) : 0;
          for (int lag = 0; lag < kMemory; ++lag) {
            unsent += line.feedback[other][lag] * lacking(row - lag - (other_place < place ? 0 : 1));
          }
          unsent *= place == other_place ? 1 : seen.carrier[other][row];
          seen.whitened.set(row, seen.whitened[row] + unsent);
        }
      }
    }
  }

  std::vector<Input> inputs_;
  std::vector<int> order_;
  bool slipped_ = false;
  std::vector<WhitenedLine> lines_;
  std::vector<Operating> operating_;  // empty when the whitening must be made again
  double operating_noise_ = 0;
  WhitenedSteps block_;
};

}  // namespace

std::unique_ptr<WhitenedChannel> make_stationary_channel(size_t signals) {
  return std::make_unique<StationaryChannel>(signals);
}

}  // namespace sdis_gr::detection
