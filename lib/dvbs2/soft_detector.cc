#include "sdis_gr/dvbs2/soft_detector.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <stdexcept>

#include "dvbs2/interleaving.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "dvbs2/soft_detector.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "dvbs2/shortening-inl.h"

HWY_BEFORE_NAMESPACE();
namespace sdis_gr::dvbs2::HWY_NAMESPACE {

constexpr float kBitsPerNat = 1.442695F;  // the BCJR's logarithms are to the base 2
constexpr float kNever = -1e9F;           // the prior of a bit that a symbol does not have
constexpr float kSurestPrior = 1e3F;
constexpr float kLeastVariance = 2e-3F;  // of the noise's. Rounding would spoil the shortening below this
constexpr float kDamping = 0.2F;         // of expectation propagation. At 0.5 it diverges for 8PSK
constexpr int kMostPoints = 1 << kMostBits;

using Metrics = std::array<Cell, kMostPoints>;

// What the BCJR has of one symbol of each lane.
struct Node {
  PairCell gain, matched;
  Cell run;                          // whose points it has, or -1 if it is known
  std::array<Cell, kMostBits> llrs;  // priors, the least significant first; and then the extrinsic ones
  int width;                         // the most in any lane
  Index first;                       // its place among the candidates
  PairCell estimate;
  Cell precision;
};

// One of a node's points.
struct Candidate {
  PairCell deviation;
  Cell metric;  // of the point itself
  Cell forward;
};

struct Workspace {
  std::vector<Step> steps;
  std::vector<Node> nodes;
  std::vector<Candidate> candidates;
  std::vector<int> runs;  // that have unknown symbols in the block
  Shortener shortener;
};

HWY_INLINE Vec log_of_sum(const Cell* terms, int count) {
  Vec most = terms[0].get();
  for (int i = 1; i < count; ++i) {
    most = Max(most, terms[i].get());
  }
  Vec sum = Zero(kFloats);
  for (int i = 0; i < count; ++i) {
    sum = Add(sum, exp2(Sub(terms[i].get(), most)));
  }
  return Add(most, log2(sum));
}

HWY_INLINE Index segment_length(const Block& block) {
  // An even length keeps two signals of one rate in step across the lanes.
  return (block.stop - block.first + 2 * kLanes - 1) / (2 * kLanes) * 2;
}

void load(const std::vector<Run>& runs, const Block& block, float scale, Workspace& work) {
  const Index length = segment_length(block);
  const auto count = static_cast<Index>(block.symbols.size());
  work.steps.resize(length + 2 * block.margin);
  work.nodes.resize(work.steps.size());
  std::vector<char> is_open(runs.size());
  Index candidates = 0;
  for (Index k = 0; k < static_cast<Index>(work.steps.size()); ++k) {
    Step& step = work.steps[k];
    Node& node = work.nodes[k];
    for (Cell& llr : node.llrs) {
      llr.set(all(kNever));
    }
    step.time.set(
        all(1e5F + 1e3F * static_cast<float>(k)));  // beyond the ends lies silence, far from all else
    step.signal.set(Zero(kFloats));
    node.matched.set(zero_pair());
    node.gain.set(zero_pair());
    node.run.set(all(-1));
    int width = 0;
    for (int lane = 0; lane < kLanes; ++lane) {
      const Index place = block.first - block.margin + lane * length + k;
      if (place < 0 || place >= count) {
        continue;
      }
      const auto [time, number, index] = block.symbols[place];
      const Run& run = runs[number];
      step.time.lanes[lane] = time;
      step.signal.lanes[lane] = static_cast<float>(run.signal);
      node.matched.re.lanes[lane] = scale * run.matched[index].real();
      node.matched.im.lanes[lane] = scale * run.matched[index].imag();
      node.gain.re.lanes[lane] = scale * run.gains[index].real();
      node.gain.im.lanes[lane] = scale * run.gains[index].imag();
      if (run.known[index] == 0) {
        node.run.lanes[lane] = static_cast<float>(number);
        is_open[number] = 1;
        width = std::max(width, run.width);
        const float* priors = run.priors + Index{index + 1} * run.width - 1;
        for (int bit = 0; bit < run.width; ++bit) {
          node.llrs[bit].lanes[lane] =
              kBitsPerNat * std::min(kSurestPrior, std::max(-kSurestPrior, priors[-bit]));
        }
      }
    }
    node.width = width;
    node.first = candidates;
    candidates += 1 << width;
  }
  work.candidates.resize(candidates);
  work.runs.clear();
  for (int number = 0; number < static_cast<int>(runs.size()); ++number) {
    if (is_open[number] != 0) {
      work.runs.push_back(number);
    }
  }
}

// Each symbol's points with their log-priors. In the first pass, its Gaussian has their mean and variance.
void weigh_points(const std::vector<Run>& runs, Workspace& work, bool is_first_pass) {
  Metrics weights;
  for (size_t k = 0; k < work.nodes.size(); ++k) {
    const Node& node = work.nodes[k];
    Candidate* points = &work.candidates[node.first];
    const int count = 1 << node.width;
    points[0].metric.set(Zero(kFloats));
    weights[0].set(all(1));
    for (int bit = 0; bit < node.width; ++bit) {
      const Vec llr = node.llrs[bit].get();
      const Vec odds = exp2(Max(Neg(Abs(llr)), all(-20)));
      const Vec one = Div(IfThenElse(Gt(llr, Zero(kFloats)), all(1), odds), Add(odds, all(1)));
      for (int label = 0; label < 1 << bit; ++label) {
        points[label + (1 << bit)].metric.set(Add(points[label].metric.get(), llr));
        weights[label + (1 << bit)].set(Mul(weights[label].get(), one));
        weights[label].set(NegMulAdd(weights[label].get(), one, weights[label].get()));
      }
    }
    Pair mean = zero_pair();
    for (int label = 0; label < count; ++label) {
      Pair point{all(1), Zero(kFloats)};
      for (const int number : work.runs) {
        const auto is_own = Eq(node.run.get(), all(static_cast<float>(number)));
        const Complex own = runs[number].points[label & ((1 << runs[number].width) - 1)];
        point = {IfThenElse(is_own, all(own.real()), point.re),
                 IfThenElse(is_own, all(own.imag()), point.im)};
      }
      points[label].deviation.set(point * node.gain.get());
      mean = mean + points[label].deviation.get() * weights[label].get();
    }
    mean = is_first_pass ? mean : work.steps[k].mean.get();
    Vec variance = all(kLeastVariance);
    for (int label = 0; label < count; ++label) {
      const Pair deviation = points[label].deviation.get() - mean;
      points[label].deviation.set(deviation);
      variance = MulAdd(dot(deviation, deviation), weights[label].get(), variance);
    }
    work.steps[k].matched = node.matched;
    if (is_first_pass) {
      work.steps[k].mean.set(mean);
      work.steps[k].prior_precision.set(Div(all(1), variance));
    }
  }
}

// For each point of `to`: the log of the sum, over the points of `from`, of their metrics and the branch's.
HWY_INLINE void cross(const Candidate* from, const Metrics& metrics, int from_count, const Candidate* to,
                      int to_count, Pair coupling, Metrics& out) {
  Metrics terms;
  Vec most = all(kNever);
  for (int j = 0; j < to_count; ++j) {
    const Pair coupled = coupling * to[j].deviation.get();
    for (int i = 0; i < from_count; ++i) {
      const Pair deviation = from[i].deviation.get();
      terms[i].set(MulAdd(deviation.re, coupled.re, MulAdd(deviation.im, coupled.im, metrics[i].get())));
    }
    out[j].set(log_of_sum(terms.data(), from_count));
    most = Max(most, out[j].get());
  }
  for (int j = 0; j < to_count; ++j) {
    out[j].set(Sub(out[j].get(), most));
  }
}

void run_forwards(Workspace& work, bool coupled) {
  Metrics arriving{};
  Metrics leaving;
  for (size_t k = 0; k < work.nodes.size(); ++k) {
    const Step& step = work.steps[k];
    Candidate* points = &work.candidates[work.nodes[k].first];
    const int count = 1 << work.nodes[k].width;
    const Pair pull = step.pull.get() * all(2 * kBitsPerNat);
    const Vec precision = Mul(step.precision.get(), all(kBitsPerNat));
    for (int label = 0; label < count; ++label) {
      const Pair deviation = points[label].deviation.get();
      points[label].metric.set(Add(points[label].metric.get(), dot(pull - deviation * precision, deviation)));
      leaving[label].set(Add(points[label].metric.get(), arriving[label].get()));
      points[label].forward = leaving[label];
    }
    if (coupled && k + 1 < work.nodes.size()) {
      const Node& next = work.nodes[k + 1];
      cross(points, leaving, count, &work.candidates[next.first], 1 << next.width,
            step.coupling.get() * all(-2 * kBitsPerNat), arriving);
    }
  }
}

// What rounding has ruined says nothing.
HWY_INLINE Vec finite(Vec value) { return IfThenElseZero(Lt(Abs(value), all(1e30F)), value); }

// The posterior of each of a node's points, and the moments of its deviation.
struct Posterior {
  HWY_INLINE Posterior(const Candidate* points, const Metrics& backward, int count) {
    Vec most = all(kNever);
    for (int label = 0; label < count; ++label) {
      logs[label].set(Add(points[label].forward.get(), backward[label].get()));
      most = Max(most, logs[label].get());
    }
    Vec sum = Zero(kFloats);
    Vec energy = sum;
    for (int label = 0; label < count; ++label) {
      const Vec weight = exp2(Sub(logs[label].get(), most));
      const Pair point = points[label].deviation.get();
      sum = Add(sum, weight);
      mean = mean + point * weight;
      energy = MulAdd(dot(point, point), weight, energy);
    }
    const Vec share = Div(all(1), sum);
    mean = {finite(Mul(mean.re, share)), finite(Mul(mean.im, share))};
    variance = Max(finite(MulSub(energy, share, dot(mean, mean))), Zero(kFloats));
  }

  Metrics logs;
  Pair mean = zero_pair();
  Vec variance;
};

// Step 1's posterior, less the symbol's own Gaussian.
void note_estimates(Workspace& work) {
  for (size_t k = 0; k < work.nodes.size(); ++k) {
    const Step& step = work.steps[k];
    const Vec gained = Max(NegMulAdd(step.variance.get(), step.prior_precision.get(), all(1)), all(1e-6F));
    const Pair estimate = step.mean.get() + step.deviation.get() * Div(all(1), gained);
    work.nodes[k].estimate.set({finite(estimate.re), finite(estimate.im)});
    work.nodes[k].precision.set(Max(finite(Div(gained, step.variance.get())), Zero(kFloats)));
  }
}

// Moves the symbol's Gaussian, so that step 1's posterior comes nearer to the BCJR's.
HWY_INLINE void match_moments(Step& step, const Posterior& posterior) {
  const Pair mean = step.deviation.get() * all(1 - kDamping) + posterior.mean * all(kDamping);
  const Vec variance = MulAdd(step.variance.get(), all(1 - kDamping), Mul(posterior.variance, all(kDamping)));
  const Vec had = Div(all(1), step.variance.get());
  const Vec old = step.prior_precision.get();
  const Vec wanted = Add(old, Sub(Div(all(1), variance), had));
  const Vec precision = Min(Max(wanted, Mul(old, all(0.5F))), all(1 / kLeastVariance));
  const Pair pull = mean * Add(had, Sub(precision, old)) - step.deviation.get() * had;
  step.prior_precision.set(precision);
  step.mean.set(step.mean.get() + pull * Div(all(1), precision));
}

HWY_INLINE void make_extrinsic(Node& node, const Posterior& posterior) {
  const int count = 1 << node.width;
  for (int bit = 0; bit < node.width; ++bit) {
    std::array<Metrics, 2> by_value;
    by_value[0][0] = by_value[1][0] = posterior.logs[0];  // or GCC takes them for unset
    for (int label = 0; label < count; ++label) {
      by_value[label >> bit & 1][(label >> (bit + 1) << bit) | (label & ((1 << bit) - 1))] =
          posterior.logs[label];
    }
    const Vec llr = Sub(log_of_sum(by_value[1].data(), count / 2), log_of_sum(by_value[0].data(), count / 2));
    node.llrs[bit].set(finite(Mul(Sub(llr, node.llrs[bit].get()), all(1 / kBitsPerNat))));
  }
}

HWY_INLINE void store(const std::vector<Run>& runs, const Block& block, Index k, const Workspace& work,
                      const Posterior& posterior, float scale) {
  const Node& node = work.nodes[k];
  const Pair unscaled = (work.steps[k].mean.get() + posterior.mean) * all(1 / scale);
  PairCell estimate, mean;
  Cell precision, energy;
  estimate.set(node.estimate.get() * all(1 / scale));
  mean.set({finite(unscaled.re), finite(unscaled.im)});
  precision.set(Mul(node.precision.get(), all(scale * scale)));
  energy.set(MulAdd(posterior.variance, all(1 / (scale * scale)), dot(mean.get(), mean.get())));
  const Index length = segment_length(block);
  Index place = block.first + k - block.margin;
  for (int lane = 0; lane < kLanes && place < block.stop; ++lane, place += length) {
    const Run& run = runs[block.symbols[place].run];
    const Index index = block.symbols[place].index;
    run.estimates[index] = {estimate.re.lanes[lane], estimate.im.lanes[lane]};
    run.means[index] = {mean.re.lanes[lane], mean.im.lanes[lane]};
    run.precisions[index] = precision.lanes[lane];
    run.energies[index] = energy.lanes[lane];
    for (int bit = 0; run.known[index] == 0 && bit < run.width; ++bit) {
      run.extrinsic[(index + 1) * run.width - 1 - bit] = node.llrs[bit].lanes[lane];
    }
  }
}

// Calls `conclude` with each node's place and posterior.
template <typename Conclude>
void run_backwards(Workspace& work, bool coupled, Conclude conclude) {
  Metrics arriving{};
  Metrics leaving;
  for (auto k = static_cast<Index>(work.nodes.size()) - 1; k >= 0; --k) {
    const Node& node = work.nodes[k];
    const Candidate* points = &work.candidates[node.first];
    conclude(k, Posterior(points, arriving, 1 << node.width));
    if (coupled && k > 0) {
      for (int label = 0; label < 1 << node.width; ++label) {
        leaving[label].set(Add(points[label].metric.get(), arriving[label].get()));
      }
      const Node& earlier = work.nodes[k - 1];
      cross(points, leaving, 1 << node.width, &work.candidates[earlier.first], 1 << earlier.width,
            conj(work.steps[k - 1].coupling.get()) * all(-2 * kBitsPerNat), arriving);
    }
  }
}

void detect_block(const std::vector<Run>& runs, const Overlaps& overlaps, int passes, float noise,
                  const Block& block) {
  thread_local Workspace work;
  const float scale = 1 / std::sqrt(noise);
  load(runs, block, scale, work);
  const bool coupled = overlaps.neighbours > 0 && !work.runs.empty();
  for (int pass = 1;; ++pass) {
    weigh_points(runs, work, pass == 1);
    work.shortener.cancel(work.steps, overlaps);
    if (coupled) {
      work.shortener.shorten(work.steps);
    } else {
      Shortener::leave_alone(work.steps);
    }
    if (pass == 1) {
      note_estimates(work);
    }
    run_forwards(work, coupled);
    if (!coupled || pass >= passes) {
      break;
    }
    run_backwards(work, coupled, [&](Index k, const Posterior& posterior) HWY_ATTR {
      match_moments(work.steps[k], posterior);
    });
  }
  run_backwards(work, coupled, [&](Index k, const Posterior& posterior) HWY_ATTR {
    if (k >= block.margin && k < static_cast<Index>(work.nodes.size()) - block.margin) {
      make_extrinsic(work.nodes[k], posterior);
      store(runs, block, k, work, posterior, scale);
    }
  });
}

}  // namespace sdis_gr::dvbs2::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace sdis_gr::dvbs2 {

HWY_EXPORT(detect_block);

void detect(const std::vector<Run>& runs, const Overlaps& overlaps, int passes,
            const std::vector<float>& noises, double start) {
  const auto is_valid = [&](const Run& run) {
    return run.signal >= 0 && run.signal < overlaps.signals && run.width >= 1 && run.width <= kMostBits &&
           run.period > 0.1 && std::isfinite(run.start + run.period);
  };
  const auto is_positive = [](float noise) { return noise > 0; };
  if (!(std::all_of(noises.begin(), noises.end(), is_positive) && std::isfinite(start) &&
        overlaps.neighbours >= 0 && overlaps.neighbours <= kMostNeighbours &&
        std::all_of(runs.begin(), runs.end(), is_valid))) {
    throw std::invalid_argument("the detector's noise, span, neighbours or runs are out of range");
  }
  constexpr Index kSettling = 16;  // symbols, after which a segment has forgotten its edge
  Block block;
  block.margin = overlaps.neighbours > 0 ? kSettling + overlaps.neighbours : 0;
  double longest = 0;
  for (const Run& run : runs) {
    longest = std::max(longest, run.period);
  }
  const double reach = longest * static_cast<double>(block.margin);
  for (size_t number = 0; number < noises.size(); ++number) {
    const double begin = start + kBlockTime * static_cast<double>(number);
    const double end = begin + kBlockTime;
    block.symbols.clear();
    interleave(runs, begin, begin - reach, begin, block.symbols);
    block.first = static_cast<Index>(block.symbols.size());
    interleave(runs, begin, begin, end, block.symbols);
    block.stop = static_cast<Index>(block.symbols.size());
    interleave(runs, begin, end, end + reach, block.symbols);
    if (block.first < block.stop) {
      HWY_DYNAMIC_DISPATCH(detect_block)(runs, overlaps, passes, noises[number], block);
    }
  }
}

}  // namespace sdis_gr::dvbs2
#endif
