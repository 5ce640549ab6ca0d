#include "sdis_gr/detection/carrier_search.h"

#include <algorithm>
#include <cmath>
#include <limits>

#include "sdis_gr/detection/carrier_beam.h"

namespace sdis_gr::detection {
namespace {

constexpr float kThreshold = 9;                  // nats behind the best, for a path without a jump
constexpr float kJumpThreshold = kJumpCost + 4;  // and when jumps are tried
constexpr float kCodedDepth = 5;                 // more, since the true path may trail until the next checks
constexpr float kUsualCost = 1.2F;               // a step; 1 is normal
constexpr float kCleanCost = 1.4F;  // two deviations above that; a carrier that spins slowly costs more
constexpr float kChance = 4;        // nats by which looser loops fit the same rows better, at most
constexpr int kPhaseSpacings = 3;   // between a point and its decision boundary, for jumps of phase
constexpr int kJumpReach = 16;      // rows from the onset of trouble; a small step takes so long to show
// The errors of a step that was taken out. With ten times the second, weak 8PSK slipped four times as often.
constexpr Jump kKink{0, 0, 0, 0.002F, 3e-5F};
// Symbols from before the first sample are not in the history, and their ISI acts as so much noise.
constexpr float kFreshNoise = 10;
constexpr int kFreshRows = 2;
constexpr int kMostHypotheses = 4096;

// What may happen at one instant. Its steps are in radians a row.
struct Event {
  unsigned signals;  // a bit for each that it hits
  Jump phase, size;

  bool hits(int signal) const { return (signals >> signal & 1) != 0; }
};

// The run of steps that cost the most above the usual.
struct Trouble {
  float excess = 0;
  int onset = 0;  // its first row
  int steps = 1;
};

float square(float value) { return value * value; }

// Steps of frequency come from the station, and so hit every signal; other faults may hit one alone.
std::vector<Event> possible_events(const std::vector<SearchedSignal>& signals) {
  std::vector<Event> all;
  const auto add = [&](unsigned members, int symmetry, int most_symmetry, int largest_step) {
    // Anything more looks like less. But a step that looks smaller to one signal may not to another.
    const auto widest = static_cast<float>(kPi / symmetry);
    const bool several = (members & (members - 1)) != 0;
    const auto steepest = several ? std::max(widest, static_cast<float>(kPi / 4)) : widest;
    for (int steps = -largest_step; steps <= largest_step; ++steps) {
      const float step = kStepSpacing * static_cast<float>(steps);
      if (std::abs(step) < steepest) {
        all.push_back({members, {0, step / 2, step, square(step / 3), square(kStepSpacing / 2.5F)}, {}});
      }
    }
    // The constellation of most points that is hit sets the spacing.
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
    const Track& track = *signals[i].track;
    least_symmetry = std::min(least_symmetry, track.symmetry);
    most_symmetry = std::max(most_symmetry, track.symmetry);
    // What is a large step to a slow signal is a small one to a fast signal, which needs no help with it.
    const bool slow = std::any_of(signals.begin(), signals.end(), [&](const SearchedSignal& other) {
      return 2 * other.track->pulse_period() < track.pulse_period();
    });
    if (signals.size() > 1) {
      add(1U << i, track.symmetry, track.symmetry, slow ? kLargestStep : 0);
    }
  }
  add((1U << signals.size()) - 1, least_symmetry, most_symmetry, kLargestStep);
  all.push_back({0, {}, {}});  // a click, or a gap where one was blanked
  return all;
}

Loop<float> loop_of(const Smoother& prior, float scale) {
  const Eigen::Matrix3f spread = prior.covariance.cast<float>() * scale * scale;
  return {0, 0, spread(0, 0), spread(0, 1), spread(1, 1)};
}

void take(Loop<float>& loop, const Jump& jump) {
  loop.value += jump.value;
  loop.step += jump.step;
  loop.variance += jump.value_variance;
  loop.step_variance += jump.step_variance;
}

void take(PathCarrier<float>& carrier, const Jump& phase_jump, const Jump& size_jump) {
  take(carrier.phase, phase_jump);
  take(carrier.size, size_jump);
  carrier.turn_re = std::cos(carrier.phase.value);
  carrier.turn_im = std::sin(carrier.phase.value);
  carrier.rotation_re = std::cos(carrier.phase.step);
  carrier.rotation_im = std::sin(carrier.phase.step);
}

class CarrierSearch {
 public:
  CarrierSearch(const std::vector<SearchedSignal>& signals, const std::vector<Survivor>& starts,
                const WhitenedSteps& block, CarrierSearchOptions options)
      : signals_(signals), block_(block), options_(options), first_paths_(first_paths(starts)) {}

  // The `jumps` may be taken in the rows around `onset`.
  void run(std::vector<Event> jumps, int onset) {
    jumps_ = std::move(jumps);
    const auto kinds = static_cast<int>(jumps_.size());
    // The beam shrinks by an eighth a step, so the jumps of each row add up to at most eight times their
    // number.
    beam_.reset(count(),
                std::max({static_cast<int>(first_paths_.size()), 2 * options_.max_paths, 7 * kinds}) + kinds);
    for (const BeamPath& path : first_paths_) {
      beam_.add(path);
    }
    OlderSymbols older = block_.older;
    const auto coded = [](const SearchedSignal& signal) { return signal.alphabet.coded(); };
    const float depth = std::any_of(signals_.begin(), signals_.end(), coded) ? kCodedDepth : 0;
    float threshold = kThreshold;
    int row = -1;
    for (const WhitenedStep& step : block_.steps) {
      if (step.row != row) {
        if (row < options_.kink && options_.kink <= step.row) {
          add_kink();
        }
        row = step.row;
        const bool near = kinds > 0 && std::abs(row - onset) <= kJumpReach;
        if (near) {
          add_jumps(row);
        }
        threshold = near ? kJumpThreshold : std::max(kThreshold, threshold - 0.5F);
      }
      if (older.signals() > 0) {
        older.retire(step, oldest_symbol(step.signal));
      }
      // A grid of hypotheses needs some rows before it can be thinned.
      const int most = std::max((threshold > kThreshold ? 2 : 1) * options_.max_paths, beam_.alive * 7 / 8);
      const SearchedSignal& sender = signals_[step.signal];
      const float noise = row < kFreshRows && sender.fresh ? kFreshNoise : 1;
      beam_.advance({signals_, step, sender.alphabet.rule(sender.first_symbol + step.symbol), older, noise,
                     kinds > 0 ? kinds - 1 : -2, threshold + depth, most, options_.outlier_slope});
    }
    trace();
  }

  Trouble trouble() const {
    Trouble trouble = worst_run(kUsualCost, std::numeric_limits<float>::infinity());
    // Against the usual cost, chance stretches the run back; without a ceiling, its worst part stands alone.
    const float mean = std::min(trouble.excess / static_cast<float>(trouble.steps), kOutlier / 2);
    trouble.onset = worst_run(kUsualCost + mean / 2, 2 * kOutlier).onset;
    return trouble;
  }

  FoundCarriers result(const Trouble& trouble) const {
    FoundCarriers out{std::vector<CarrierPath>(count()), {}, 0, trouble.excess > kJumpCost, trouble.onset};
    const int rows = block_.steps.empty() ? 0 : block_.steps.back().row + 1;
    int row = -1;
    for (size_t at = 0; at < best_.size(); ++at) {
      const WhitenedStep& step = block_.steps[at];
      const BeamNode& node = best_[at];
      for (int i = 0; i < count(); ++i) {
        CarrierPath& path = out.paths[i];
        const auto next = static_cast<Index>(path.labels.size());
        if (row < options_.kink && options_.kink <= step.row) {
          path.phase_jumps.push_back(in_symbols(kKink, i, next));
        }
        if (node.jump >= 0 && jumps_[node.jump].hits(i)) {
          path.phase_jumps.push_back(in_symbols(jumps_[node.jump].phase, i, next));
          path.size_jumps.push_back(in_symbols(jumps_[node.jump].size, i, next));
        }
      }
      if (node.jump >= 0) {
        out.jump_rows.push_back(step.row);
      }
      if (row < rows - kSettledRows && step.row >= rows - kSettledRows) {
        out.final_cost = static_cast<float>(best_.back().cost - node.cost);
        out.final_steps = static_cast<Index>(best_.size() - at);
      }
      row = step.row;
      CarrierPath& path = out.paths[step.signal];
      path.labels.push_back(static_cast<uint8_t>(node.label));
      path.phases.push_back(node.phase);
      path.sizes.push_back(node.size);
      // The power that the filters miss is misfit too, which matters where they are given different samples.
      out.cost -= std::norm(step.seen);
    }
    out.cost += best_.empty() ? 0 : best_.back().cost;
    return out;
  }

 private:
  int count() const { return static_cast<int>(signals_.size()); }

  Jump in_symbols(Jump jump, int signal, Index symbol) const {
    const auto density = static_cast<float>(signals_[signal].density);
    return {symbol, jump.value, jump.step / density, jump.value_variance, jump.step_variance / density};
  }

  std::vector<BeamPath> first_paths(const std::vector<Survivor>& starts) const {
    std::vector<BeamPath> paths;
    for (const Survivor& start : starts) {
      BeamPath& path = paths.emplace_back(BeamPath{start.cost});
      for (int i = 0; i < count(); ++i) {
        path.carriers[i].history = key_of(0, start.histories[i]);
      }
    }
    for (int i = 0; i < count(); ++i) {
      const FastCarrier& prior = *signals_[i].prior;
      const auto scale = static_cast<float>(prior.unit / signals_[i].track->gain);
      PathCarrier<float> carrier{loop_of(prior.phase, 1), loop_of(prior.gain, scale), 1, 0, 1, 0, 0, 0, 0};
      carrier.size.value = scale * static_cast<float>(prior.gain.state[0]);
      carrier.size.step = scale * static_cast<float>(prior.gain.state[1]);
      for (BeamPath& path : paths) {
        carrier.history = path.carriers[i].history;
        path.carriers[i] = carrier;
      }
      const auto period = static_cast<float>(2 * kPi / signals_[i].track->symmetry);
      if (carrier.phase.variance > square(period / 4)) {
        paths = split(paths, i, signals_[i].alphabet.points.size > 8 ? 5 : 3, period,
                      std::sqrt(carrier.phase.step_variance));
      }
    }
    return paths;
  }

  // A loop pulls in only from nearby, so a wide prior becomes a grid of narrow ones. It has so many
  // `phases` in the `period` between two rotations of the constellation.
  static std::vector<BeamPath> split(const std::vector<BeamPath>& paths, int signal, int phases, float period,
                                     float step_spread) {
    constexpr float kSpacing = kStepSpacing * 2 / 3;
    const int room = kMostHypotheses / (2 * phases * static_cast<int>(paths.size()));
    const auto reach =
        static_cast<int>(std::lround(std::clamp<float>(2 * step_spread / kSpacing - 0.4F, 0, room)));
    std::vector<BeamPath> grid;
    for (const BeamPath& path : paths) {
      for (int phase = -phases / 2; phase <= phases / 2; ++phase) {
        for (int step = -reach; step <= reach; ++step) {
          PathCarrier<float>& carrier = grid.emplace_back(path).carriers[signal];
          carrier.phase = {};
          take(carrier,
               {0, period * static_cast<float>(phase) / static_cast<float>(phases),
                kSpacing * static_cast<float>(step), square(period / static_cast<float>(phases) / 2.5F),
                square(std::min(step_spread, kSpacing / 2.5F))},
               {});
        }
      }
    }
    return grid;
  }

  void add_kink() {
    std::vector<BeamPath> paths(beam_.slots);
    for (int slot = 0; slot < beam_.slots; ++slot) {
      paths[slot] = beam_.path(slot);
    }
    beam_.slots = beam_.alive = 0;
    for (BeamPath& path : paths) {
      for (int i = 0; i < count(); ++i) {
        take(path.carriers[i].phase, in_symbols(kKink, i, 0));
      }
      beam_.add(path);
    }
  }

  void add_jumps(int row) {
    const BeamPath from = beam_.path(beam_.best());
    for (int kind = 0; kind < static_cast<int>(jumps_.size()); ++kind) {
      BeamPath path = from;
      path.cost += kJumpCost;
      path.origin |= kind + 1;
      path.last_jump = row << kJumpBits | (kind + 1);
      for (int i = 0; i < count(); ++i) {
        if (jumps_[kind].hits(i)) {
          take(path.carriers[i], in_symbols(jumps_[kind].phase, i, 0), in_symbols(jumps_[kind].size, i, 0));
        }
      }
      beam_.add(path);
    }
  }

  // In the best path's memory, with its carrier.
  Complex oldest_symbol(int signal) const {
    const PathCarrier<float> carrier = beam_.carrier(beam_.best(), signal);
    const Alphabet& alphabet = signals_[signal].alphabet;
    const uint32_t oldest = bits_of(carrier.history) >> alphabet.width * (kMemory - 1);
    return alphabet.points[oldest & (alphabet.points.size - 1)] *
           std::polar(std::abs(carrier.size.value), carrier.phase.value - kMemory * carrier.phase.step);
  }

  void trace() {
    best_.resize(block_.steps.size());
    int slot = beam_.best();
    for (auto step = static_cast<Index>(best_.size()) - 1; step >= 0; --step) {
      best_[step] = beam_.node(step, slot);
      slot = best_[step].parent;
    }
  }

  Trouble worst_run(float allowance, float ceiling) const {
    Trouble run;
    Trouble worst;
    for (auto step = static_cast<Index>(best_.size()) - 1; step > 0; --step) {
      const auto cost = static_cast<float>(best_[step].cost - best_[step - 1].cost);
      const float excess = run.excess + std::min(cost, ceiling) - allowance;
      run = excess > 0 ? Trouble{excess, block_.steps[step].row, run.steps + 1} : Trouble{};
      worst = run.excess > worst.excess ? run : worst;
    }
    return worst;
  }

  const std::vector<SearchedSignal>& signals_;
  const WhitenedSteps& block_;
  CarrierSearchOptions options_;
  std::vector<BeamPath> first_paths_;
  std::vector<Event> jumps_;
  std::vector<BeamNode> best_;            // by step
  static thread_local CarrierBeam beam_;  // keeps its storage from one block to the next
};

thread_local CarrierBeam CarrierSearch::beam_;

// Whether the carriers end where the prior has them.
bool as_predicted(const FoundCarriers& found, const std::vector<SearchedSignal>& signals) {
  for (size_t i = 0; i < signals.size(); ++i) {
    const CarrierPath& path = found.paths[i];
    if (path.phases.empty() || std::abs(path.phases.back()) > kPi / signals[i].track->symmetry / 4 ||
        path.sizes.back() < 0.8F) {
      return false;
    }
  }
  return found.final_cost < kCleanCost * static_cast<float>(found.final_steps);
}

}  // namespace

FoundCarriers search_carriers(const std::vector<SearchedSignal>& signals, const std::vector<Survivor>& starts,
                              const WhitenedSteps& block, CarrierSearchOptions options) {
  CarrierSearch carrier_search(signals, starts, block, options);
  carrier_search.run({}, 0);
  const Trouble trouble = carrier_search.trouble();
  FoundCarriers result = carrier_search.result(trouble);
  // Jumps fill the beam, so they are tried only where one could pay for itself.
  if (!options.jumps || !result.troubled) {
    return result;
  }
  carrier_search.run(possible_events(signals), trouble.onset);
  FoundCarriers jumped = carrier_search.result(trouble);
  // A jump that leaves the last rows no better has only fitted a click, and would risk the rotation.
  const bool needless = as_predicted(result, signals) && result.final_cost < jumped.final_cost + kChance;
  return needless ? result : jumped;
}

}  // namespace sdis_gr::detection
