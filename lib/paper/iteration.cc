#include "sdis_gr/paper/iteration.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <stdexcept>
#include <utility>

#include <hwy/base.h>

namespace sdis_gr::paper {
namespace {

constexpr int kRebaseInterval = 1024;  // symbols between returns of the path metrics to zero

// Users' mistakes are caught in Python. This guards the sizes of the arrays.
const Settings& checked(const Settings& settings) {
  const auto within = [](int value, int lowest, int highest) { return lowest <= value && value <= highest; };
  bool fits = true;
  for (const int order : settings.orders) fits = fits && (order == 2 || order == 4 || order == 8);
  for (const int span :
       {settings.causal, settings.noncausal, settings.causal_compensation, settings.noncausal_compensation}) {
    fits = fits && within(span, 0, kMaxSpan);
  }
  fits = fits && within(settings.window, settings.noncausal + 1, kMaxWindow) &&
         within(settings.paths, settings.pairs(), PathStack::kMaxRows) && settings.samples_per_symbol > 0 &&
         within(settings.delay, 0, kMaxDelay) && settings.max_loops > 0 &&
         settings.process_noise_interval > 0 && settings.noise > 0;
  if (!fits) throw std::invalid_argument("a setting of the SDIS kernel is out of range");
  return settings;
}

}  // namespace

Iteration::Iteration(const Settings& settings, std::shared_ptr<const PulseTable> pulse,
                     const std::string& target)
    : model_{checked(settings), std::move(pulse)},
      arithmetic_(Arithmetic::for_target(target)),
      stack_(settings.paths),
      paths_(2),
      unused_paths_(2) {
  for (int pair = 0; pair < settings.pairs(); ++pair) {
    const std::array<int, kSignals> points{pair / settings.orders[1], pair % settings.orders[1]};
    for (int signal = 0; signal < kSignals; ++signal) {
      const Complex value = std::polar(1.0, 2 * M_PI * points[signal] / settings.orders[signal]);
      values_[pair][signal] = value;
      model_.real[signal][pair] = value.real();
      model_.imag[signal][pair] = value.imag();
    }
  }
  Path& root = paths_[best_];
  root.filter = filters_.start(Belief(settings.state, settings.variances));
  root.pairs.items.fill(kSilence);
  root.users = 1;
  paths_[PathStack::kNoParent].users = std::numeric_limits<int64_t>::max();
}

std::vector<Iteration::Decision> Iteration::run(const std::vector<Complex>& samples,
                                                const std::vector<Pair>& feedback, bool end) {
  samples_.insert(samples_.end(), samples.begin(), samples.end());
  feedback_.insert(feedback_.end(), feedback.begin(), feedback.end());
  const int64_t limit = depth_limit(end);
  std::vector<Decision> decisions;
  decisions.reserve(periods() - decided_count_);
  while (paths_[best_].depth < limit) {
    extend();
    take_best();
    decide(paths_[best_].depth - settings().window + 1, decisions);
  }
  if (end) decide(periods(), decisions);
  forget_input();
  return decisions;
}

// The depth at which a path needs input that has not come.
int64_t Iteration::depth_limit(bool end) const {
  const int64_t limit = periods() + settings().noncausal;
  if (end || !settings().with_feedback) return limit;
  return std::min(limit,
                  first_period_ + static_cast<int64_t>(feedback_.size()) - settings().noncausal_compensation);
}

// Steps 3 and 4.
void Iteration::extend() {
  const Settings& given = settings();
  Path& path = paths_[best_];
  ++loops_;
  if (++loops_by_depth_[path.depth] == given.max_loops) closed_depth_ = path.depth;

  PerPair metrics;
  std::fill_n(metrics.begin(), std::max(given.pairs(), 8), best_metric_);
  if (path.depth >= given.noncausal) {
    const int own = given.causal + given.noncausal;
    for (const Branch& branch : branches(path)) {
      Complex miss = branch.miss;
      for (int index = 0; index < own; ++index) {
        const PairValues& symbols = values_[path.pairs[path.depth - own + index]];
        miss -= branch.taps[index][0] * symbols[0] + branch.taps[index][1] * symbols[1];
      }
      arithmetic_.add_branch_metrics(model_, branch, miss, metrics);
    }
  }

  for (uint64_t left = arithmetic_.contenders(metrics, given.pairs(), threshold_); left != 0;
       left &= left - 1) {
    const auto pair = static_cast<int>(hwy::Num0BitsBelowLS1Bit_Nonzero64(left));
    if (!(metrics[pair] > stack_.worst().metric)) continue;
    ++path.users;
    release(stack_.replace_worst({metrics[pair], best_, pair}).parent);
  }
  release(best_);
}

const std::vector<Branch>& Iteration::branches(const Path& path) {
  const Settings& given = settings();
  Filter& filter = *path.filter;
  if (std::exchange(filter.branch_depth, path.depth) == path.depth) return filter.branches;
  const int64_t period = path.depth - given.noncausal;
  for (int index = 0; index < given.lags(); ++index) {
    period_.symbols[index] = &values_[fed_back(period - given.past() + index)];
  }
  period_.samples = samples_of(period);
  filter.branches.resize(given.samples_per_symbol);
  for (int sample = 0; sample < given.samples_per_symbol; ++sample) {
    const auto ahead = static_cast<double>(period - belief_time(path));
    arithmetic_.expect(model_, filter.belief, ahead, period_, sample, filter.branches[sample]);
  }
  return filter.branches;
}

// The best child of the last extension is always in the stack and live, so there is a path to find.
void Iteration::take_best() {
  PathStack::Row row;
  for (;; release(row.parent)) {
    threshold_ = stack_.worst().metric;
    row = stack_.pop_best();
    if (row.parent == PathStack::kNoParent) throw std::runtime_error("the SDIS path metrics are not finite");
    if (is_live(row)) break;
  }
  best_ = copy_of(row.parent);
  best_metric_ = row.metric;
  Path& path = paths_[best_];
  path.pairs[path.depth++] = static_cast<Pair>(row.pair);
  path.agreed = decided_count_;
  path.users = 1;
  track(path);
  release(row.parent);
}

bool Iteration::is_live(const PathStack::Row& row) const {
  const Path& parent = paths_[row.parent];
  if (parent.depth < std::max(decided_count_, closed_depth_)) return false;
  for (int64_t symbol = parent.agreed; symbol < decided_count_; ++symbol) {
    if (parent.pairs[symbol] != decided_[symbol]) return false;
  }
  return true;
}

void Iteration::track(Path& path) {
  const Settings& given = settings();
  const int64_t known = path.depth - given.delay;  // symbols that the DUKF may look at
  bool is_new = false;
  path.filter =
      known > 0 ? filters_.follow(*path.filter, path.pairs[known - 1], is_new) : Filters::share(path.filter);
  const int64_t period = belief_time(path) - 1;
  if (period < 0 || !is_new) return;
  Belief& belief = path.filter->belief;
  const int64_t first = known - given.lags();
  for (int index = 0; index < given.lags(); ++index)
    period_.symbols[index] = &values_[path.pairs[first + index]];
  period_.samples = samples_of(period);
  for (int sample = 0; sample < given.samples_per_symbol; ++sample) {
    if (given.tracking && first >= 0) arithmetic_.correct(model_, period_, sample, belief);
    belief.predict(given);
  }
  if (period % given.process_noise_interval == 0) {
    belief.diffuse(given.process_noise, given.process_noise_interval);
  }
}

// Step 5: gives out the best path's pairs until there are `count` decisions.
void Iteration::decide(int64_t count, std::vector<Decision>& decisions) {
  const Path& path = paths_[best_];
  for (; decided_count_ < count; ++decided_count_) {
    const auto ahead = static_cast<double>(decided_count_ - belief_time(path));
    decisions.push_back({path.pairs[decided_count_], path.filter->belief.moved(settings(), ahead)});
    decided_[decided_count_] = path.pairs[decided_count_];
    loops_by_depth_[decided_count_] = 0;
    if (decided_count_ % kRebaseInterval == kRebaseInterval - 1) {
      stack_.shift_metrics(-best_metric_);
      threshold_ -= best_metric_;
      best_metric_ = 0;
    }
  }
}

void Iteration::forget_input() {
  const int64_t spent =
      std::max<int64_t>(0, decided_count_ - settings().lags() - settings().delay - first_period_);
  samples_.erase(samples_.begin(), samples_.begin() + spent * settings().samples_per_symbol);
  feedback_.erase(feedback_.begin(),
                  feedback_.begin() + std::min(spent, static_cast<int64_t>(feedback_.size())));
  first_period_ += spent;
}

int64_t Iteration::periods() const {
  return first_period_ + static_cast<int64_t>(samples_.size()) / settings().samples_per_symbol;
}

int64_t Iteration::belief_time(const Path& path) const {
  return std::max<int64_t>(0, path.depth - settings().future() - settings().delay);
}

const Complex* Iteration::samples_of(int64_t period) const {
  return &samples_[(period - first_period_) * settings().samples_per_symbol];
}

Iteration::Pair Iteration::fed_back(int64_t symbol) const {
  const auto index = static_cast<size_t>(symbol - first_period_);
  return index < feedback_.size() ? feedback_[index] : kSilence;
}

int Iteration::copy_of(int path) {
  if (unused_ == 0) {
    unused_paths_[unused_++] = static_cast<int>(paths_.size());
    unused_paths_.emplace_back();
    paths_.emplace_back();
  }
  const int copy = unused_paths_[--unused_];
  if (paths_[copy].filter != nullptr) filters_.release(paths_[copy].filter);
  paths_[copy] = paths_[path];
  return copy;
}

// Without a branch, which could not be predicted. So a path keeps its filter until its place is taken.
void Iteration::release(int path) {
  unused_paths_[unused_] = path;
  unused_ += static_cast<int>(--paths_[path].users == 0);
}

}  // namespace sdis_gr::paper
