#include "sdis_gr/detection/carrier_search.h"

#include <algorithm>
#include <cmath>

#include "sdis_gr/detection/survivor_loops.h"
#include "sdis_gr/detection/traceback.h"

namespace sdis_gr::detection {
namespace {

constexpr float kThreshold = 9;                  // nats behind the best, for a path without a jump
constexpr float kJumpThreshold = kJumpCost + 4;  // and when jumps are tried
constexpr float kUsualCost = 1.2F;               // a step; 1 is normal
constexpr float kSettledCost = 1.8F;             // four deviations above that
constexpr float kCleanCost = 1.4F;               // two; a carrier that spins slowly costs more
constexpr float kOutlierSlope = 0.2F;            // beyond kOutlier, so that a click does not buy a jump
constexpr float kChance = 4;       // nats by which looser loops fit the same rows better, at most
constexpr int kPhaseGuesses = 3;   // between two rotations of a constellation
constexpr int kPhaseSpacings = 3;  // between a point and its decision boundary, for jumps of phase
constexpr int kErasedRows = 3;
constexpr float kErasedShare = 0.2F;  // of a symbol's power, which a click then counts as noise
constexpr int kLabelField = 5;        // bits of a history, which also holds kSilent
constexpr int kMergedSymbols = 4;
constexpr float kMergedPhase = 0.12F;
constexpr float kMergedStep = 0.03F;
constexpr int kJumpReach = 16;  // rows from the onset of trouble; a small step takes so long to show
constexpr Jump kKink{0, 0, 0, 0.002F, 0.0003F};
constexpr int kYoungJump = 24;  // rows in which a path that jumped is not merged with one that did not

// What may happen at one instant.
struct Event {
  unsigned signals;  // a bit for each that it hits
  Jump phase, size;

  bool hits(int signal) const { return (signals >> signal & 1) != 0; }
};

template <int kSignals>
struct ScoutPath {
  std::array<Carrier, kSignals> carriers;
  std::array<Complex, kSignals> heard{};  // from each signal in this step, if it had the nominal gain
  float cost = 0;
  int node = -1;
  int jump = -1;  // taken just now
  int last_jump = -1;
  int last_jump_row = -kYoungJump;
};

struct Child {
  float cost;
  int parent;
  int label;
};

struct Node {
  int parent;
  int label;
  int jump;
  float phase;
  float size;
  float cost;
};

float square(float value) { return value * value; }

// Steps of frequency come from the station, and so hit every signal; other faults may hit one alone.
std::vector<Event> possible_events(const std::vector<ScoutedSignal>& signals) {
  std::vector<Event> all;
  const auto add = [&](unsigned members, int symmetry, int most_symmetry, int largest_step) {
    const auto widest = static_cast<float>(kPi / symmetry);  // anything more looks like less
    for (int steps = -largest_step; steps <= largest_step; ++steps) {
      const float step = kStepSpacing * static_cast<float>(steps);
      if (std::abs(step) < widest) {
        all.push_back({members, {0, step / 2, step, square(step / 3), square(kStepSpacing / 2.5F)}, {}});
      }
    }
    // The densest constellation that is hit sets the spacing.
    const auto spacing = static_cast<float>(kPi / most_symmetry / kPhaseSpacings);
    for (int steps = 1;
         steps <= (largest_step > 0 ? 4 : 2) && spacing * static_cast<float>(steps) < 0.9F * widest;
         ++steps) {
      for (const float side : {-1.0F, 1.0F}) {
        all.push_back(
            {members, {0, side * spacing * static_cast<float>(steps), 0, square(spacing / 2.5F), 1e-6F}, {}});
      }
    }
    // Transmitters take from a few symbols to a hundred to come up or go down.
    for (const float change : {-0.8F, 0.0F}) {
      all.push_back({members, {}, {0, change, 0, square(0.25F), square(0.04F)}});
    }
  };
  int least_symmetry = kMaxPoints;
  int most_symmetry = 1;
  for (size_t i = 0; i < signals.size(); ++i) {
    least_symmetry = std::min(least_symmetry, signals[i].track->symmetry);
    most_symmetry = std::max(most_symmetry, signals[i].track->symmetry);
    if (signals.size() > 1) {
      add(1U << i, signals[i].track->symmetry, signals[i].track->symmetry, 0);
    }
  }
  // What looks like a smaller step to one signal may not to another, and the ISI differs.
  add((1U << signals.size()) - 1, signals.size() > 1 ? std::min(least_symmetry, 4) : least_symmetry,
      most_symmetry, kLargestStep);
  all.push_back({0, {}, {}});  // a click, or a gap where one was blanked
  return all;
}

template <int kSignals>
class Scout {
  using Path = ScoutPath<kSignals>;

 public:
  Scout(const std::vector<ScoutedSignal>& signals, const std::vector<int>& order, ScoutOptions options)
      : signals_(signals), order_(order), max_paths_(options.max_paths), kink_(options.kink) {
    for (int i = 0; i < kSignals; ++i) {
      for (int other = 0; other < kSignals; ++other) {
        const auto& taps = signals[i].line->feedback[other];
        const auto& points = signals[other].track->points;
        lags_[i][other] = lags_that_matter(taps);
        for (int lag = 0; lag < kMemory; ++lag) {
          std::transform(points.begin(), points.end(), isi_[i][other][lag].begin(),
                         [&](Complex point) { return taps[lag] * point; });
        }
      }
    }
  }

  // The run of steps that cost the most above the usual.
  struct Trouble {
    float excess = 0;
    int onset = 0;  // its first row
    int steps = 1;
  };

  // The `jumps` may be taken in the rows around `onset`.
  Trouble run(Index rows, std::vector<Event> jumps, int onset) {
    jumps_ = std::move(jumps);
    nodes_.clear();
    start();
    for (int row = 0; row < rows; ++row) {
      for (Path& path : paths_) {
        for (int i = 0; i < kSignals && row == kink_; ++i) {
          path.carriers[i].take(kKink, {});
        }
      }
      const bool near = !jumps_.empty() && row >= onset - kJumpReach && row <= onset + kJumpReach;
      if (near) {
        add_jumps(row);
      }
      threshold_ = near ? kJumpThreshold : std::max(kThreshold, threshold_ - 0.5F);
      for (int place = 0; place < kSignals; ++place) {
        take_step(place, row);
      }
      for (Path& path : paths_) {
        for (int i = 0; i < kSignals; ++i) {
          Carrier& carrier = path.carriers[i];
          carrier.phase.predict(signals_[i].prior->phase.noise);
          carrier.size.predict(signals_[i].prior->gain.noise);
          carrier.turn *= carrier.rotation;
        }
      }
    }
    Trouble trouble = worst_run(rows, kUsualCost, std::numeric_limits<float>::infinity());
    // Against the usual cost, chance stretches the run back; without a ceiling, its worst part stands alone.
    const float mean = std::min(trouble.excess / static_cast<float>(trouble.steps), kOutlier / 2);
    trouble.onset = worst_run(rows, kUsualCost + mean / 2, 2 * kOutlier).onset;
    return trouble;
  }

  void trace(Index rows, Scouting& result) const {
    std::vector<CarrierPath> out(
        kSignals, {std::vector<uint8_t>(rows), std::vector<float>(rows), std::vector<float>(rows), {}, {}});
    result.jump_rows.clear();
    // The power that the filters miss is misfit too, which matters where they are given different samples.
    result.cost = best().cost;
    for (const ScoutedSignal& signal : signals_) {
      for (Index row = 0; row < rows; ++row) {
        result.cost -= std::norm(signal.whitened[row]);
      }
    }
    int at = best().node;
    for (Index step = rows * kSignals - 1; step >= 0; --step, at = nodes_[at].parent) {
      const Node& node = nodes_[at];
      const Index row = step / kSignals;
      if (step == (rows - kSettledRows) * kSignals) {
        result.final_cost = best().cost - node.cost;
        result.settled = result.final_cost < kSettledCost * static_cast<float>(kSettledRows * kSignals);
      }
      CarrierPath& path = out[order_[step % kSignals]];
      path.labels[row] = static_cast<uint8_t>(node.label);
      path.phases[row] = node.phase;
      path.sizes[row] = node.size;
      if (node.jump >= 0) {
        result.jump_rows.push_back(row);
      }
      for (int i = 0; i < kSignals && node.jump >= 0; ++i) {
        if (const Event& event = jumps_[node.jump]; event.hits(i)) {
          out[i].phase_jumps.insert(out[i].phase_jumps.begin(), event.phase)->row = row;
          out[i].size_jumps.insert(out[i].size_jumps.begin(), event.size)->row = row;
        }
      }
    }
    for (int i = 0; i < kSignals && kink_ >= 0; ++i) {
      out[i].add_phase_jump({kink_, 0, 0, kKink.value_variance, kKink.step_variance});
    }
    result.paths = std::move(out);
  }

 private:
  const Path& best() const {
    return *std::min_element(paths_.begin(), paths_.end(),
                             [](const Path& a, const Path& b) { return a.cost < b.cost; });
  }

  Trouble worst_run(Index rows, float allowance, float ceiling) const {
    Trouble run;
    Trouble worst;
    auto step = static_cast<int>(rows) * kSignals - 1;
    for (int at = best().node; nodes_[at].parent >= 0; at = nodes_[at].parent, --step) {
      const float cost = nodes_[at].cost - nodes_[nodes_[at].parent].cost;
      const float excess = run.excess + std::min(cost, ceiling) - allowance;
      run = excess > 0 ? Trouble{excess, step / kSignals, run.steps + 1} : Trouble{};
      worst = run.excess > worst.excess ? run : worst;
    }
    return worst;
  }

  void start() {
    paths_.assign(1, {});
    for (int i = 0; i < kSignals; ++i) {
      const AgileCarrier& prior = *signals_[i].prior;
      const auto scale = static_cast<float>(prior.unit / signals_[i].track->gain);
      Carrier carrier{Loop::of(prior.phase, 1), Loop::of(prior.gain, scale)};
      carrier.size.value = scale * static_cast<float>(prior.gain.state[0]);
      carrier.size.step = scale * static_cast<float>(prior.gain.state[1]);
      for (int lag = 0; lag < kMemory; ++lag) {
        carrier.history = carrier.history << kLabelField | signals_[i].labels[lag];
      }
      for (Path& path : paths_) {
        path.carriers[i] = carrier;
      }
      const auto period = static_cast<float>(2 * kPi / signals_[i].track->symmetry);
      if (carrier.phase.variance > square(period / 4)) {
        split(i, period, std::sqrt(carrier.phase.step_variance));
      }
    }
  }

  // A loop pulls in only from nearby, so a wide prior becomes a grid of narrow ones.
  void split(int signal, float period, float step_spread) {
    constexpr float kSpacing = kStepSpacing * 2 / 3;
    const auto reach = static_cast<int>(std::lround(2 * step_spread / kSpacing - 0.4F));
    std::vector<Path> grid;
    for (const Path& path : paths_) {
      for (int phase = 0; phase < kPhaseGuesses; ++phase) {
        for (int step = -reach; step <= reach; ++step) {
          Carrier& carrier = grid.emplace_back(path).carriers[signal];
          carrier.phase = {};
          carrier.take(
              {0, period * static_cast<float>(phase - 1) / kPhaseGuesses, kSpacing * static_cast<float>(step),
               square(period / kPhaseGuesses / 2.5F), square(std::min(step_spread, kSpacing / 2.5F))},
              {});
        }
      }
    }
    paths_ = std::move(grid);
  }

  void add_jumps(int row) {
    const Path from = best();
    for (int kind = 0; kind < static_cast<int>(jumps_.size()); ++kind) {
      Path& path = paths_.emplace_back(from);
      path.cost += kJumpCost;
      path.jump = path.last_jump = kind;
      path.last_jump_row = row;
      for (int i = 0; i < kSignals; ++i) {
        if (jumps_[kind].hits(i)) {
          path.carriers[i].take(jumps_[kind].phase, jumps_[kind].size);
        }
      }
    }
  }

  void find_isi(Path& path, int place, int row) const {
    const int signal = order_[place];
    for (int other_place = 0; other_place < kSignals; ++other_place) {
      const int other = order_[other_place];
      const Carrier& carrier = path.carriers[other];
      const Complex back = std::conj(carrier.rotation);
      const auto& isi = isi_[signal][other];
      const auto term = [&](int lag) { return isi[lag][carrier.history >> (kLabelField * lag) & 31]; };
      // Two chains of Horner's rule, which do not wait for each other.
      const Complex twice_back = back * back;
      Complex even = 0;
      Complex odd = 0;
      for (int lag = (lags_[signal][other] - 1) & ~1; lag >= 0; lag -= 2) {
        even = even * twice_back + term(lag);
        odd = odd * twice_back + term(lag + 1);
      }
      const Complex sum = even + odd * back;
      path.heard[other] =
          (other_place < place ? sum : sum * back) * carrier.turn * signals_[other].carrier[row];
    }
  }

  void take_step(int place, int row) {
    const int signal = order_[place];
    const ScoutedSignal& sender = signals_[signal];
    const int points = static_cast<int>(sender.track->points.size());
    const int given = sender.labels[kMemory + row];
    const bool open = given >= points && given != kSilent;
    // Symbols from before the first sample are not in the history, and leave ISI of their own.
    const float first_trust = row < 2 && sender.labels[kMemory - 1] == kSilent ? 0.1F : 1.0F;
    const float erasure = 1 + kErasedShare * square(sender.line->direct);
    const auto erased = [&](const Path& path) {
      return row - path.last_jump_row < kErasedRows && jumps_[path.last_jump].signals == 0;
    };
    const auto trust = [&](const Path& path) { return erased(path) ? 1 / erasure : first_trust; };
    const Complex seen = sender.whitened[row];
    const Complex nominal = sender.line->direct * sender.carrier[row];
    const auto point = [&](int label) { return label == kSilent ? Complex{} : sender.track->points[label]; };

    children_.clear();
    float least = std::numeric_limits<float>::infinity();
    for (int parent = 0; parent < static_cast<int>(paths_.size()); ++parent) {
      Path& path = paths_[parent];
      find_isi(path, place, row);
      const Carrier& own = path.carriers[signal];
      Complex rest = seen;
      float variance = 1 + (given == kSilent ? 0 : 2 * std::norm(nominal) * own.uncertainty());
      for (int i = 0; i < kSignals; ++i) {
        rest -= path.carriers[i].size.value * path.heard[i];
        variance += 2 * std::norm(path.heard[i]) * path.carriers[i].uncertainty();
      }
      // The whitening charges a symbol its power, which only a constant modulus makes the same for all.
      const float base = path.cost + std::log(erased(path) ? erasure * erasure : variance) / 2 + 1 -
                         (given == kSilent ? 0 : square(own.size.value));
      const float outlier = kOutlier + square(own.size.value);
      const auto cost_of = [&](float misfit) {
        return base + std::min(misfit, outlier + kOutlierSlope * (misfit - outlier));
      };
      const float weight = trust(path);
      const float inverse = 1 / variance;
      const Complex unit = nominal * own.turn;
      // The loops explain no more than their share of an error, which rules most points out at once.
      const float allowed = least + threshold_ - base;
      const float widest =
          std::max(allowed, outlier + (allowed - outlier) / kOutlierSlope) * variance / weight;
      for (int label = open ? 0 : given; label < (open ? points : given + 1); ++label) {
        const Complex symbol = unit * point(label);
        const Complex error = rest - own.size.value * symbol;
        if (std::norm(error) > widest) {
          continue;
        }
        float explained = 0;  // by the loops' own uncertainty
        for (int i = 0; i < kSignals; ++i) {
          const Carrier& carrier = path.carriers[i];
          const Complex pull = std::conj(path.heard[i] + (i == signal ? symbol : 0)) * error;
          explained += carrier.phase.variance * square(carrier.size.value * pull.imag()) +
                       carrier.size.variance * square(pull.real());
        }
        const float cost = cost_of(weight * std::max(std::norm(error) - 2 * explained * inverse, 0.0F));
        if (cost < least + threshold_) {
          least = std::min(least, cost);
          children_.push_back({cost, parent, label});
        }
      }
    }
    // A grid of guesses needs some rows before it can be thinned.
    keep_best(least + threshold_, std::max(threshold_ > kThreshold ? 2 * max_paths_ : max_paths_,
                                           static_cast<int>(paths_.size()) * 7 / 8));

    next_.clear();
    slots_.fill(-1);
    for (const Child& child : children_) {
      Path& path = next_.emplace_back(paths_[child.parent]);
      path.heard[signal] += nominal * path.carriers[signal].turn * point(child.label);
      update_loops(path, seen, trust(path), child.label == kSilent ? -1 : signal);
      path.carriers[signal].history = path.carriers[signal].history << kLabelField | child.label;
      path.cost = child.cost;
      nodes_.push_back({path.node, child.label, path.jump, path.carriers[signal].phase.value,
                        path.carriers[signal].size.value, child.cost});
      path.node = static_cast<int>(nodes_.size()) - 1;
      path.jump = -1;
      merge_newest(row);
    }
    paths_.swap(next_);
  }

  void keep_best(float limit, int most) {
    const auto costly = [&](const Child& child) { return child.cost > limit; };
    children_.erase(std::remove_if(children_.begin(), children_.end(), costly), children_.end());
    if (static_cast<int>(children_.size()) > most) {
      std::nth_element(children_.begin(), children_.begin() + most, children_.end(),
                       [](const Child& a, const Child& b) { return a.cost < b.cost; });
      children_.resize(most);
    }
    if (children_.empty()) {  // samples that are not finite
      children_.push_back({0, 0, 0});
    }
  }

  void update_loops(Path& path, Complex error, float trust, int sender) const {
    float variance = 1 / trust;
    for (int i = 0; i < kSignals; ++i) {
      error -= path.carriers[i].size.value * path.heard[i];
      variance += 2 * std::norm(path.heard[i]) * path.carriers[i].uncertainty();
    }
    const float weight = 2 / std::max(variance, std::norm(error) / kOutlier);
    for (int i = 0; i < kSignals; ++i) {
      Carrier& carrier = path.carriers[i];
      const float size = carrier.size.value;
      const Complex pull = weight * std::conj(path.heard[i]) * error;
      const float information = weight * std::norm(path.heard[i]);
      const auto [turn, rotation] = carrier.phase.update(size * pull.imag(), size * size * information);
      rotate(carrier.turn, turn);
      rotate(carrier.rotation, rotation);
      carrier.size.update(pull.real() + (i == sender ? weight * size : 0), information);
      carrier.size.value = std::max(carrier.size.value, 0.0F);
    }
  }

  // Of the paths with the same recent symbols and nearly the same loops, only the best goes on.
  void merge_newest(int row) {
    const Path& path = next_.back();
    constexpr uint64_t kMixer = 0x9E3779B97F4A7C15;
    const auto cell = [](float value, float size) {
      return static_cast<uint64_t>(std::lrint(value * (1 / size)));
    };
    uint64_t key = row - path.last_jump_row < kYoungJump ? path.last_jump + 1 : 0;
    for (int i = 0; i < kSignals; ++i) {
      const Carrier& carrier = path.carriers[i];
      const uint64_t recent = carrier.history % (1U << (kLabelField * (kSignals > 1 ? kMergedSymbols : 1)));
      for (const uint64_t part :
           {recent, cell(carrier.phase.value, kMergedPhase), cell(carrier.phase.step, kMergedStep)}) {
        key = (key * kMixer + part + 1) * kMixer;
      }
    }
    const size_t slot = (key >> 32) % slots_.size();
    if (slots_[slot] < 0 || keys_[slot] != key) {
      slots_[slot] = static_cast<int16_t>(next_.size() - 1);
      keys_[slot] = key;
      return;
    }
    if (path.cost < next_[slots_[slot]].cost) {
      next_[slots_[slot]] = path;
    }
    next_.pop_back();
  }

  const std::vector<ScoutedSignal>& signals_;
  const std::vector<int>& order_;
  int max_paths_;
  Index kink_;
  float threshold_ = kThreshold;
  std::array<std::array<int, kSignals>, kSignals> lags_{};
  // By receiving signal, sending signal, lag and label.
  std::array<std::array<std::array<std::array<Complex, kSilent + 1>, kMemory>, kSignals>, kSignals> isi_{};
  std::vector<Event> jumps_;
  std::vector<Path> paths_, next_;
  std::vector<Child> children_;
  std::vector<Node> nodes_;
  std::array<int16_t, 256> slots_{};
  std::array<uint64_t, 256> keys_{};
};

// Whether the carriers end where the prior has them.
bool as_predicted(const Scouting& scouting, const std::vector<ScoutedSignal>& signals) {
  for (size_t i = 0; i < signals.size(); ++i) {
    const CarrierPath& path = scouting.paths[i];
    if (std::abs(path.phases.back()) > kPi / signals[i].track->symmetry / 4 || path.sizes.back() < 0.8F) {
      return false;
    }
  }
  return scouting.final_cost < kCleanCost * static_cast<float>(kSettledRows * signals.size());
}

template <int kSignals>
Scouting scout_for(const std::vector<ScoutedSignal>& signals, const std::vector<int>& order, Index rows,
                   ScoutOptions options) {
  Scout<kSignals> scout(signals, order, options);
  const auto trouble = scout.run(rows, {}, 0);
  Scouting result{{}, {}, 0, trouble.excess > kJumpCost, trouble.onset};
  scout.trace(rows, result);
  // Jumps fill the beam, so they are tried only where one could pay for itself.
  if (!options.jumps || !result.troubled) {
    return result;
  }
  Scouting jumped = result;
  scout.run(rows, possible_events(signals), trouble.onset);
  scout.trace(rows, jumped);
  // A jump that leaves the last rows no better has only fitted a click, and would risk the rotation.
  const bool needless = as_predicted(result, signals) && result.final_cost < jumped.final_cost + kChance;
  return needless ? result : jumped;
}

}  // namespace

Scouting search_carriers(const std::vector<ScoutedSignal>& signals, const std::vector<int>& order, Index rows,
                         ScoutOptions options) {
  constexpr std::array kByCount{scout_for<1>, scout_for<2>, scout_for<kMaxSignals>};
  return kByCount.at(signals.size() - 1)(signals, order, rows, options);
}

}  // namespace sdis_gr::detection
