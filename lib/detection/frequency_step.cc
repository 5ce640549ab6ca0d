#include "sdis_gr/detection/frequency_step.h"

#include <algorithm>
#include <cmath>
#include <optional>

namespace sdis_gr::detection {
namespace {

// Rows by which the onset of trouble may trail a small step, or lead a large one by the whitening's reach.
constexpr double kOnsetError = 12;
constexpr double kLeastSharedStep = 0.012;  // radians a row: three errors of a line's slope at 11 dB
constexpr double kSteepest = (kLargestStep + 0.5) * kStepSpacing;

struct PhaseLine {
  double time;
  double phase;  // at that time
  double slope;

  double at(double other) const { return phase + slope * (other - time); }
};

// By least squares.
PhaseLine final_line(const CarrierPath& path, const Replica& replica) {
  const auto size = static_cast<Index>(path.phases.size());
  const Index count = std::min(replica.symbols_in(kSettledRows), size);
  const auto symbols = static_cast<double>(count);
  const double middle = (symbols - 1) / 2;
  const double period = replica.tracker().period();
  PhaseLine line{replica.first_time() + (static_cast<double>(size - count) + middle) * period, 0, 0};
  for (Index k = 0; k < count; ++k) {
    line.phase += path.phases[size - count + k] / symbols;
    line.slope += path.phases[size - count + k] * (static_cast<double>(k) - middle);
  }
  line.slope *= 12 / (symbols * (symbols * symbols - 1) * period);
  return line;
}

double row_period(const Replica& replica) { return replica.density() * replica.tracker().period(); }

double rotation_of(const Track& track) { return 2 * kPi / track.symmetry; }

size_t strongest_of(const std::vector<Replica>& replicas) {
  const auto weaker = [](const Replica& a, const Replica& b) { return a.power() < b.power(); };
  return std::max_element(replicas.begin(), replicas.end(), weaker) - replicas.begin();
}

// One carrier search of samples from which a step was taken out.
struct StepCandidate {
  FrequencyStep removed;
  FoundCarriers found;
  PhaseLine line;  // of the strongest signal, with that step put back
};

class StepSearch {
 public:
  StepSearch(Detector& detector, std::vector<Replica>& replicas, Baseband& samples, Baseband& turned,
             Index rows, double noise)
      : detector_(detector),
        replicas_(replicas),
        samples_(samples),
        turned_(turned),
        rows_(rows),
        noise_(noise),
        strongest_(strongest_of(replicas)) {}

  StepCandidate attempt(FrequencyStep step, CarrierSearchOptions options) {
    const double start = replicas_[0].first_time();
    take_out(step);
    detector_.prepare(replicas_, turned_, rows_, noise_);
    options.kink = std::max<Index>(std::lround((step.time - start) / row_period(replicas_[0])), 0);
    return read(step, detector_.carrier_search(replicas_, rows_, options));
  }

  StepCandidate read(FrequencyStep removed, FoundCarriers found) const {
    PhaseLine line = final_line(found.paths[strongest_], replicas_[strongest_]);
    line.phase += removed.phase_at(line.time);
    line.slope += removed.step;
    return {removed, std::move(found), line};
  }

  // The steps near `onset` that lead to the line, or to an alias of it, in some rotation.
  std::vector<FrequencyStep> steps_to(const PhaseLine& line, double onset) const {
    const Replica& replica = replicas_[strongest_];
    const double rotation = rotation_of(replica.block());
    const double aliasing = rotation / replica.tracker().period();
    const double error = kOnsetError * row_period(replica);
    std::vector<FrequencyStep> steps;
    for (const int alias : {-1, 0, 1}) {
      const double slope = std::remainder(line.slope, aliasing) + alias * aliasing;
      if (const double size = std::abs(slope) * row_period(replica); size > kSteepest || size < 1e-3) {
        continue;
      }
      // Aliases agree at the symbols' peaks.
      const double crossing = replica.first_time() - line.at(replica.first_time()) / slope;
      const double spacing = rotation / std::abs(slope);
      const double first =
          crossing +
          spacing * std::ceil((std::max(onset - 2 * error, replica.first_time()) - crossing) / spacing);
      for (int k = 0; first + k * spacing < onset + error; ++k) {
        steps.push_back({first + k * spacing, slope});
      }
    }
    return steps;
  }

  // The step that leaves least of the samples. The carrier search's own costs would not do: the rotations
  // differ in a few symbols only, by less than the whitening's errors add at a high Es/N0.
  std::optional<StepCandidate> likeliest(const std::vector<FrequencyStep>& steps, int max_paths) {
    std::optional<StepCandidate> best;
    double least = 0;
    for (const FrequencyStep& step : steps) {
      // Those symbols' misfit must count in full.
      StepCandidate trial = attempt(step, {max_paths, false, -1, 1});
      if (const double left = cancel(trial.found); !best || left < least) {
        best = std::move(trial);
        least = left;
      }
    }
    return best;
  }

 private:
  void take_out(FrequencyStep step) {
    const Index begin = replicas_[0].time_of_row(-kGuard / 2);
    const Index end = std::min(replicas_[0].time_of_row(rows_ + kGuard / 2), samples_.end());
    turned_.assign(samples_, begin, end);
    for (int half = 0; half < 2; ++half) {
      const Planar out = turned_.at(half, begin);
      for (Index k = 0; k < end - begin; ++k) {
        const double phase = step.phase_at(static_cast<double>(begin + k) + half / 2.0);
        out.set(k, out[k] * std::polar(1.0F, -static_cast<float>(phase)));
      }
    }
  }

  // Takes the signals that it found from `turned_`, and returns the energy that is left.
  double cancel(const FoundCarriers& found) {
    const Index begin = replicas_[0].time_of_row(-kPulseLead);
    const Index end = replicas_[0].time_of_row(rows_ - kPulseLead);
    for (int i = 0; i < static_cast<int>(replicas_.size()); ++i) {
      Replica& replica = replicas_[i];
      replica.adopt(found.paths[i], detector_.search().traceback().decisions(i, replica.first_symbol()));
      replica.synthesise(&turned_, -1, turned_, begin, end);
      replica.drop_path();
    }
    double energy = 0;
    for (int half = 0; half < 2; ++half) {
      for (Index time = begin; time < end; ++time) {
        energy += std::norm(turned_.at(half, time)[0]);
      }
    }
    return energy;
  }

  Detector& detector_;
  std::vector<Replica>& replicas_;
  Baseband& samples_;
  Baseband& turned_;
  Index rows_;
  double noise_;
  size_t strongest_;
};

bool cheaper(const StepCandidate& a, const StepCandidate& b) { return a.found.cost < b.found.cost; }

}  // namespace

bool runs_away(const FoundCarriers& found, const std::vector<Replica>& replicas) {
  for (size_t i = 0; i < replicas.size(); ++i) {
    const double slope = final_line(found.paths[i], replicas[i]).slope * row_period(replicas[i]);
    if (std::abs(slope) * kOnsetError > rotation_of(replicas[i].block()) / 2) {
      return true;
    }
  }
  // A weak signal's loop would lose a step that the strongest signal's follows with ease.
  const size_t strongest = strongest_of(replicas);
  const double slope = final_line(found.paths[strongest], replicas[strongest]).slope;
  return replicas.size() > 1 && std::abs(slope) * row_period(replicas[strongest]) > kLeastSharedStep;
}

FrequencyStep remove_frequency_step(Detector& detector, std::vector<Replica>& replicas, Baseband& samples,
                                    Baseband& turned, Index rows, double noise, int max_paths,
                                    FoundCarriers& found) {
  StepSearch search(detector, replicas, samples, turned, rows, noise);
  const CarrierSearchOptions free{max_paths, true};
  const double row = row_period(replicas[0]);
  const double onset = replicas[0].first_time() + static_cast<double>(found.onset) * row;
  std::vector<StepCandidate> rough{search.read({onset, 0}, found)};
  for (const double time : {onset - 4 * row, onset + row, onset + 7 * row}) {
    for (int size = 1; size <= kLargestStep; ++size) {
      rough.push_back(search.attempt({time, kStepSpacing * size / row}, free));
      rough.push_back(search.attempt({time, -kStepSpacing * size / row}, free));
    }
  }
  std::vector<FrequencyStep> steps =
      search.steps_to(std::min_element(rough.begin(), rough.end(), cheaper)->line, onset);
  // The carrier search needs no help with a small step, and the trials may all overshoot it.
  if (std::abs(rough[0].line.slope) * row < kStepSpacing) {
    const std::vector<FrequencyStep> small = search.steps_to(rough[0].line, onset);
    steps.insert(steps.end(), small.begin(), small.end());
  }
  if (const auto close = search.likeliest(steps, max_paths)) {
    // Its loops had no jump to get over, so its line is truer.
    steps = search.steps_to(close->line, onset);
    const auto is_alias = [&](const FrequencyStep& step) {
      return std::abs(step.step - close->removed.step) * row > kStepSpacing;
    };
    steps.erase(std::remove_if(steps.begin(), steps.end(), is_alias), steps.end());
    const FrequencyStep exact = search.likeliest(steps, max_paths).value_or(*close).removed;
    StepCandidate best = search.attempt(exact, {max_paths, false});
    // The carrier search has paid for a jump of its own, which fits a step no better than the step itself
    // does.
    if (best.found.cost + kJumpCost / 2 <= found.cost) {
      found = std::move(best.found);
      found.jump_rows.push_back(0);
      return best.removed;
    }
  }
  detector.prepare(replicas, samples, rows, noise);
  return {};
}

}  // namespace sdis_gr::detection
