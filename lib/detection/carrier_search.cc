#include "sdis_gr/detection/carrier_search.h"

#include <algorithm>
#include <cmath>

#include "sdis_gr/detection/traceback.h"

namespace sdis_gr::detection {
namespace {

constexpr float kThreshold = 9;                  // nats behind the best, for a path without a jump
constexpr float kJumpThreshold = kJumpCost + 4;  // and when jumps are tried
constexpr float kUsualCost = 1.2F;               // a step; 1 is normal
constexpr float kOutlierSlope = 0.2F;            // beyond kOutlier, so that a click does not buy a jump
constexpr float kStepSpacing = 0.15F;            // radians a symbol; four make a tenth of the symbol rate
constexpr int kPhaseGuesses = 3;                 // between two rotations of a constellation
constexpr int kLabelField = 5;                   // bits of a history, which also holds kSilent
constexpr int kMergedSymbols = 4;
constexpr float kMergedPhase = 0.12F;
constexpr float kMergedStep = 0.03F;
constexpr int kJumpReach = 16;  // rows from the onset of trouble; a small step takes so long to show
constexpr int kYoungJump = 24;  // rows in which a path that jumped is not merged with one that did not

// One signal's loop in one path, against the predicted carrier.
struct Loop {
  Complex turn{1};      // exp(j phase)
  Complex rotation{1};  // exp(j step)
  float phase = 0, step = 0;
  float phase_variance = 0, covariance = 0, step_variance = 0;
  uint64_t history = 0;

  void shift(float by_phase, float by_step) {
    phase += by_phase;
    step += by_step;
    turn = std::polar(1.0F, phase);
    rotation = std::polar(1.0F, step);
  }

  void predict(const CarrierNoise& noise) {
    phase += step;
    turn *= rotation;
    phase_variance += 2 * covariance + step_variance + static_cast<float>(noise.phase);
    covariance += step_variance;
    step_variance += static_cast<float>(noise.step);
  }

  // Both are weighted by the inverse of the innovation's variance.
  void update(float error, float information) {
    nudge(phase, turn, phase_variance * error);
    nudge(step, rotation, covariance * error);
    step_variance -= covariance * covariance * information;
    covariance *= 1 - phase_variance * information;
    phase_variance *= 1 - phase_variance * information;
  }

  static void nudge(float& angle, Complex& unit, float by) {
    by = std::clamp(by, -0.5F, 0.5F);
    angle += by;
    unit *= Complex(1 - by * by / 2, by - by * by * by / 6);
    unit *= 1.5F - 0.5F * std::norm(unit);
  }
};

using Jumps = std::array<Jump, kMaxSignals>;  // at one instant; without variance for a signal that is spared

struct Path {
  std::array<Loop, kMaxSignals> loops;
  std::array<Complex, kMaxSignals> isi{};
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
  float cost;
};

float square(float value) { return value * value; }
float across(Complex along, Complex error) {
  return along.real() * error.imag() - along.imag() * error.real();
}

// Steps of frequency come from the station, and so hit every signal; smaller faults may hit one alone.
std::vector<Jumps> possible_jumps(const std::vector<ScoutedSignal>& signals) {
  std::vector<Jumps> all;
  const auto add = [&](unsigned members, int largest_step) {
    int symmetry = 1;
    for (size_t i = 0; i < signals.size(); ++i) {
      symmetry = (members >> i & 1) != 0 ? std::max(symmetry, signals[i].track->symmetry) : symmetry;
    }
    const auto widest = static_cast<float>(kPi / symmetry);  // anything more looks like less
    const auto give = [&](Jump jump) {
      all.emplace_back();
      for (size_t i = 0; i < signals.size(); ++i) {
        all.back()[i] = (members >> i & 1) != 0 ? jump : Jump{};
      }
    };
    for (int steps = -largest_step; steps <= largest_step; ++steps) {
      const float step = kStepSpacing * static_cast<float>(steps);
      if (std::abs(step) < widest) {
        give({0, step / 2, step, square(step / 3), square(kStepSpacing / 2.5F)});
      }
    }
    for (const float side : {-0.5F, 0.5F}) {
      give({0, side * widest, 0, square(widest / 3.5F), 1e-6F});
    }
  };
  add((1U << signals.size()) - 1, 4);
  for (size_t i = 0; i < signals.size() && signals.size() > 1; ++i) {
    add(1U << i, 0);
  }
  return all;
}

class Scout {
 public:
  Scout(const std::vector<ScoutedSignal>& signals, const std::vector<int>& order, int max_paths)
      : signals_(signals), order_(order), count_(static_cast<int>(signals.size())), max_paths_(max_paths) {
    for (int i = 0; i < count_; ++i) {
      for (int other = 0; other < count_; ++other) {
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
  };

  // The `jumps` may be taken in the rows around `onset`.
  Trouble run(Index rows, std::vector<Jumps> jumps, int onset) {
    jumps_ = std::move(jumps);
    nodes_.clear();
    start();
    for (int row = 0; row < rows; ++row) {
      const bool near = !jumps_.empty() && row >= onset - kJumpReach && row <= onset + kJumpReach;
      if (near) {
        add_jumps(row);
      }
      threshold_ = near ? kJumpThreshold : std::max(kThreshold, threshold_ - 0.5F);
      for (int place = 0; place < count_; ++place) {
        take_step(place, row);
      }
      for (Path& path : paths_) {
        for (int i = 0; i < count_; ++i) {
          path.loops[i].predict(signals_[i].filter->noise);
        }
      }
    }
    float excess = 0;
    Trouble worst;
    auto step = static_cast<int>(rows) * count_ - 1;
    for (int at = best().node; nodes_[at].parent >= 0; at = nodes_[at].parent, --step) {
      excess = std::max(0.0F, excess + nodes_[at].cost - nodes_[nodes_[at].parent].cost - kUsualCost);
      worst = excess > worst.excess ? Trouble{excess, step / count_} : worst;
    }
    return worst;
  }

  std::vector<CarrierPath> trace(Index rows) const {
    std::vector<CarrierPath> out(count_, {std::vector<uint8_t>(rows), std::vector<float>(rows), {}});
    int at = best().node;
    for (Index step = rows * count_ - 1; step >= 0; --step, at = nodes_[at].parent) {
      const Node& node = nodes_[at];
      const Index row = step / count_;
      CarrierPath& path = out[order_[step % count_]];
      path.labels[row] = static_cast<uint8_t>(node.label);
      path.phases[row] = node.phase;
      for (int i = 0; i < count_ && node.jump >= 0; ++i) {
        if (jumps_[node.jump][i].step_variance > 0) {
          out[i].jumps.insert(out[i].jumps.begin(), jumps_[node.jump][i])->row = row;
        }
      }
    }
    return out;
  }

 private:
  const Path& best() const {
    return *std::min_element(paths_.begin(), paths_.end(),
                             [](const Path& a, const Path& b) { return a.cost < b.cost; });
  }

  void start() {
    paths_.assign(1, {});
    for (int i = 0; i < count_; ++i) {
      const Eigen::Matrix3f prior = signals_[i].filter->covariance.cast<float>();
      Loop loop{1, 1, 0, 0, prior(0, 0), prior(0, 1), prior(1, 1)};
      for (int lag = 0; lag < kMemory; ++lag) {
        loop.history = loop.history << kLabelField | signals_[i].labels[lag];
      }
      for (Path& path : paths_) {
        path.loops[i] = loop;
      }
      const auto period = static_cast<float>(2 * kPi / signals_[i].track->symmetry);
      if (prior(0, 0) > square(period / 4)) {
        split(i, period, std::sqrt(prior(1, 1)));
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
          Loop& loop = grid.emplace_back(path).loops[signal];
          loop.shift(period * static_cast<float>(phase - 1) / kPhaseGuesses,
                     kSpacing * static_cast<float>(step));
          loop.phase_variance = square(period / kPhaseGuesses / 2.5F);
          loop.covariance = 0;
          loop.step_variance = square(std::min(step_spread, kSpacing / 2.5F));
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
      for (int i = 0; i < count_; ++i) {
        const Jump& jump = jumps_[kind][i];
        path.loops[i].shift(jump.phase, jump.step);
        path.loops[i].phase_variance += jump.phase_variance;
        path.loops[i].step_variance += jump.step_variance;
      }
    }
  }

  void find_isi(Path& path, int place, int row) const {
    const int signal = order_[place];
    for (int other_place = 0; other_place < count_; ++other_place) {
      const int other = order_[other_place];
      const Loop& loop = path.loops[other];
      const Complex back = std::conj(loop.rotation);
      Complex sum = 0;
      for (int lag = lags_[signal][other] - 1; lag >= 0; --lag) {
        sum = sum * back + isi_[signal][other][lag][loop.history >> (kLabelField * lag) & 31];
      }
      path.isi[other] = (other_place < place ? sum : sum * back) * loop.turn * signals_[other].carrier[row];
    }
  }

  void take_step(int place, int row) {
    const int signal = order_[place];
    const ScoutedSignal& sender = signals_[signal];
    const int points = static_cast<int>(sender.track->points.size());
    const int given = sender.labels[kMemory + row];
    const bool open = given >= points && given != kSilent;
    // Symbols from before the first sample are not in the history, and leave ISI of their own.
    const float trust = row < 2 && sender.labels[kMemory - 1] == kSilent ? 0.1F : 1.0F;
    const Complex seen = sender.whitened[row];
    const auto sent = [&](const Path& path, int label) {
      return label == kSilent ? Complex{}
                              : sender.line->direct * sender.carrier[row] * path.loops[signal].turn *
                                    sender.track->points[label];
    };

    children_.clear();
    float least = std::numeric_limits<float>::infinity();
    for (int parent = 0; parent < static_cast<int>(paths_.size()); ++parent) {
      Path& path = paths_[parent];
      find_isi(path, place, row);
      Complex rest = seen;
      float variance = 1 + 2 * std::norm(sent(path, open ? 0 : given)) * path.loops[signal].phase_variance;
      for (int i = 0; i < count_; ++i) {
        rest -= path.isi[i];
        variance += 2 * std::norm(path.isi[i]) * path.loops[i].phase_variance;
      }
      const float base = path.cost + std::log(variance) / 2;
      for (int label = open ? 0 : given; label < (open ? points : given + 1); ++label) {
        const Complex own = sent(path, label);
        const Complex error = rest - own;
        float explained = 0;  // by the loops' own uncertainty
        for (int i = 0; i < count_; ++i) {
          explained +=
              path.loops[i].phase_variance * square(across(path.isi[i] + (i == signal ? own : 0), error));
        }
        const float misfit = trust * std::max(std::norm(error) - 2 * explained / variance, 0.0F);
        const float cost = base + std::min(misfit, kOutlier + kOutlierSlope * (misfit - kOutlier));
        if (cost < least + threshold_) {
          least = std::min(least, cost);
          children_.push_back({cost, parent, label});
        }
      }
    }
    // A grid of guesses needs some rows before it can be thinned.
    keep_best(least + threshold_, std::max(max_paths_, static_cast<int>(paths_.size()) * 7 / 8));

    next_.clear();
    slots_.fill(-1);
    for (const Child& child : children_) {
      Path path = paths_[child.parent];
      path.isi[signal] += sent(path, child.label);
      update_loops(path, seen, trust);
      path.loops[signal].history = path.loops[signal].history << kLabelField | child.label;
      path.cost = child.cost;
      nodes_.push_back({path.node, child.label, path.jump, path.loops[signal].phase, child.cost});
      path.node = static_cast<int>(nodes_.size()) - 1;
      path.jump = -1;
      merge(path, row);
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

  void update_loops(Path& path, Complex error, float trust) const {
    float variance = 1 / trust;
    for (int i = 0; i < count_; ++i) {
      error -= path.isi[i];
      variance += 2 * std::norm(path.isi[i]) * path.loops[i].phase_variance;
    }
    variance = std::max(variance, std::norm(error) / kOutlier);
    for (int i = 0; i < count_; ++i) {
      path.loops[i].update(2 * across(path.isi[i], error) / variance, 2 * std::norm(path.isi[i]) / variance);
    }
  }

  // Of the paths with the same recent symbols and nearly the same loops, only the best goes on.
  void merge(const Path& path, int row) {
    constexpr uint64_t kMixer = 0x9E3779B97F4A7C15;
    const auto cell = [](float value, float size) { return static_cast<uint64_t>(std::lrint(value / size)); };
    uint64_t key = row - path.last_jump_row < kYoungJump ? path.last_jump + 1 : 0;
    for (int i = 0; i < count_; ++i) {
      const Loop& loop = path.loops[i];
      const uint64_t recent = loop.history % (1U << (kLabelField * (count_ > 1 ? kMergedSymbols : 1)));
      for (const uint64_t part : {recent, cell(loop.phase, kMergedPhase), cell(loop.step, kMergedStep)}) {
        key = (key * kMixer + part + 1) * kMixer;
      }
    }
    const size_t slot = (key >> 32) % slots_.size();
    if (slots_[slot] < 0 || keys_[slot] != key) {
      slots_[slot] = static_cast<int16_t>(next_.size());
      keys_[slot] = key;
      next_.push_back(path);
    } else if (path.cost < next_[slots_[slot]].cost) {
      next_[slots_[slot]] = path;
    }
  }

  const std::vector<ScoutedSignal>& signals_;
  const std::vector<int>& order_;
  int count_;
  int max_paths_;
  float threshold_ = kThreshold;
  std::array<std::array<int, kMaxSignals>, kMaxSignals> lags_{};
  // By receiving signal, sending signal, lag and label.
  std::array<std::array<std::array<std::array<Complex, kSilent + 1>, kMemory>, kMaxSignals>, kMaxSignals>
      isi_{};
  std::vector<Jumps> jumps_;
  std::vector<Path> paths_, next_;
  std::vector<Child> children_;
  std::vector<Node> nodes_;
  std::array<int16_t, 256> slots_{};
  std::array<uint64_t, 256> keys_{};
};

}  // namespace

std::vector<CarrierPath> search_carriers(const std::vector<ScoutedSignal>& signals,
                                         const std::vector<int>& order, Index rows, int max_paths) {
  Scout scout(signals, order, max_paths);
  // Jumps fill the beam, so they are tried only where one could pay for itself.
  if (const Scout::Trouble trouble = scout.run(rows, {}, 0); trouble.excess > kJumpCost) {
    scout.run(rows, possible_jumps(signals), trouble.onset);
  }
  return scout.trace(rows);
}

}  // namespace sdis_gr::detection
