#include "sdis_gr/dvbs2/soft_detector.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <memory>
#include <stdexcept>

#include "dvbs2/interleaving.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "dvbs2/soft_detector.cc"
#include <hwy/cache_control.h>
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "dvbs2/demapper-inl.h"
#include "dvbs2/shortening-inl.h"

HWY_BEFORE_NAMESPACE();
namespace sdis_gr::dvbs2::HWY_NAMESPACE {

constexpr float kLeastVariance = 2e-3F;  // of the noise's. Rounding would spoil the shortening below this
constexpr Index kTile = 16;
constexpr float kDamping = 0.2F;  // of expectation propagation. At 0.5 it diverges for 8PSK
// What the BCJR has of one symbol of each lane.
struct Node {
  PairCell gain, matched;
  Cell run;     // whose points it has, or -1 if it is known
  Llrs llrs;    // priors, and then the extrinsic ones
  int width;    // the most in any lane
  Index first;  // its place among the candidates
  PairCell estimate, mean;
  Cell precision, energy;
};

struct Workspace {
  std::vector<SymbolStep> steps;
  std::vector<Node> nodes;
  std::vector<Candidate> candidates;
  std::vector<int> runs;  // that have unknown symbols in the block
  Shortener shortener;
};

HWY_INLINE Index segment_length(const Block& block) {
  // An even length keeps two signals of one rate in step across the lanes.
  return (block.stop - block.first + 2 * kLanes - 1) / (2 * kLanes) * 2;
}

// Unrolled, since a loop of so few turns costs more than its work.
template <typename Visit>
HWY_INLINE void for_each_bit(int width, Visit visit) {
#pragma GCC unroll 5
  for (int bit = 0; bit < kMostBits; ++bit) {
    if (bit == width) {
      return;
    }
    visit(bit);
  }
}

// Calls `visit` with each step from `first` until `stop`, each lane, and its symbol. A few steps at a time
// stay in the nearest cache, while each lane's symbols are taken in order.
template <typename Visit>
HWY_INLINE void for_each_symbol(const Block& block, Index first, Index stop, Index end, Visit visit) {
  const Index length = segment_length(block);
  for (int lane = 0; lane < kLanes; ++lane) {
    const Index origin = block.first - block.margin + lane * length;
    for (Index k = std::max(first, -origin), last = std::min(stop, end - origin); k < last; ++k) {
      visit(k, lane, block.symbols[origin + k]);
    }
  }
}

// The lanes walk through too many arrays at once for the processor to foresee.
template <typename... Items>
HWY_INLINE void prefetch(Index index, const Items*... arrays) {
  (hwy::Prefetch(arrays + index + kTile), ...);
}

void load(const std::vector<Run>& runs, const Block& block, float scale, Workspace& work) {
  const Index size = segment_length(block) + 2 * block.margin;
  work.steps.resize(size);
  work.nodes.resize(size);
  SymbolStep* steps = work.steps.data();
  Node* nodes = work.nodes.data();
  const Run* first_run = runs.data();
  std::vector<int> unknown(runs.size());
  const auto load_symbol = [&](Index k, int lane, Symbol symbol) {
    const Run& run = first_run[symbol.run];
    const Complex matched = run.matched[symbol.index], gain = run.gains[symbol.index];
    prefetch(symbol.index, run.matched, run.gains);
    prefetch(Index{symbol.index + kTile} * run.width, run.priors);
    Node& node = nodes[k];
    steps[k].time.lanes[lane] = symbol.time;
    steps[k].signal.lanes[lane] = static_cast<float>(run.signal);
    node.matched.re.lanes[lane] = matched.real();
    node.matched.im.lanes[lane] = matched.imag();
    node.gain.re.lanes[lane] = gain.real();
    node.gain.im.lanes[lane] = gain.imag();
    if (run.known[symbol.index] == 0) {
      const int width = run.width;
      const float* priors = run.priors + Index{symbol.index + 1} * width - 1;
      node.run.lanes[lane] = static_cast<float>(symbol.run);
      node.width = std::max(node.width, width);
      unknown[symbol.run] = 1;
      for_each_bit(width, [&](int bit) { node.llrs[bit].lanes[lane] = priors[-bit]; });
    }
  };
  Index candidates = 0;
  for (Index first = 0; first < size; first += kTile) {
    const Index stop = std::min(first + kTile, size);
    for (Index k = first; k < stop; ++k) {
      // Beyond the ends lies silence, far from all else.
      steps[k].time.set(all(1e5F + 1e3F * static_cast<float>(k)));
      steps[k].signal.set(Zero(kFloats));
      nodes[k].matched.set(zero_pair());
      nodes[k].gain.set(zero_pair());
      nodes[k].run.set(all(-1));
      nodes[k].width = 0;
      for (Cell& llr : nodes[k].llrs) {
        llr.set(all(kNever));
      }
    }
    for_each_symbol(block, first, stop, static_cast<Index>(block.symbols.size()), load_symbol);
    for (Index k = first; k < stop; ++k) {
      Node& node = nodes[k];
      node.matched.set(node.matched.get() * all(scale));
      node.gain.set(node.gain.get() * all(scale));
      for (int bit = 0; bit < node.width; ++bit) {
        const Vec llr = node.llrs[bit].get();
        node.llrs[bit].set(IfThenElse(Eq(llr, all(kNever)), llr, prior_of(llr)));
      }
      node.first = candidates;
      candidates += 1 << node.width;
    }
  }
  work.candidates.resize(std::max<size_t>(candidates, work.candidates.size()));
  work.runs.clear();
  for (int number = 0; number < static_cast<int>(runs.size()); ++number) {
    if (unknown[number] != 0) {
      work.runs.push_back(number);
    }
  }
}

// Each symbol's points with their log-priors. In the first pass, its Gaussian has their mean and variance.
void weigh_points(const std::vector<Run>& runs, Workspace& work, bool is_first_pass) {
  Metrics weights;
  for (size_t k = 0; k < work.nodes.size(); ++k) {
    const Node& node = work.nodes[k];
    with_width(node.width, [&](auto width) HWY_ATTR {
      Candidate* points = &work.candidates[node.first];
      const int count = 1 << width;
      points[0].metric.set(Zero(kFloats));
      weights[0].set(all(1));
      for (int bit = 0; bit < width; ++bit) {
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
    });
  }
}

// For each point of `node`: the log of the sum, over the points of `from`, of their metrics and the branch's.
HWY_INLINE void cross(const Candidate* from, const Metrics& metrics, int from_count, const Workspace& work,
                      const Node& node, Pair coupling, Metrics& out) {
  const Candidate* to = &work.candidates[node.first];
  const Pair weight = coupling * all(-2 * kBitsPerNat);
  Metrics terms;
  Vec most = all(kNever);
  for (int j = 0; j < 1 << node.width; ++j) {
    const Pair coupled = weight * to[j].deviation.get();
    for (int i = 0; i < from_count; ++i) {
      const Pair deviation = from[i].deviation.get();
      terms[i].set(MulAdd(deviation.re, coupled.re, MulAdd(deviation.im, coupled.im, metrics[i].get())));
    }
    out[j].set(log_of_sum(terms.data(), from_count));
    most = Max(most, out[j].get());
  }
  for (int j = 0; j < 1 << node.width; ++j) {
    out[j].set(Sub(out[j].get(), most));
  }
}

void run_forwards(Workspace& work, bool coupled) {
  Metrics arriving{};
  Metrics leaving;
  for (size_t k = 0; k < work.nodes.size(); ++k) {
    const SymbolStep& step = work.steps[k];
    Candidate* points = &work.candidates[work.nodes[k].first];
    const Pair pull = step.pull.get() * all(2 * kBitsPerNat);
    const Vec precision = Mul(step.precision.get(), all(kBitsPerNat));
    with_width(work.nodes[k].width, [&](auto width) HWY_ATTR {
      for (int label = 0; label < 1 << width; ++label) {
        const Pair deviation = points[label].deviation.get();
        points[label].metric.set(
            Add(points[label].metric.get(), dot(pull - deviation * precision, deviation)));
        leaving[label].set(Add(points[label].metric.get(), arriving[label].get()));
        points[label].forward = leaving[label];
      }
      if (coupled && k + 1 < work.nodes.size()) {
        cross(points, leaving, 1 << width, work, work.nodes[k + 1], step.coupling.get(), arriving);
      }
    });
  }
}

// Step 1's posterior, less the symbol's own Gaussian.
void note_estimates(Workspace& work) {
  for (size_t k = 0; k < work.nodes.size(); ++k) {
    const SymbolStep& step = work.steps[k];
    const Vec gained = Max(NegMulAdd(step.variance.get(), step.prior_precision.get(), all(1)), all(1e-6F));
    const Pair estimate = step.mean.get() + step.deviation.get() * Div(all(1), gained);
    work.nodes[k].estimate.set({finite(estimate.re), finite(estimate.im)});
    work.nodes[k].precision.set(Max(finite(Div(gained, step.variance.get())), Zero(kFloats)));
  }
}

// Moves the symbol's Gaussian, so that step 1's posterior comes nearer to the BCJR's.
HWY_INLINE void match_moments(SymbolStep& step, const Posterior& posterior) {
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

HWY_INLINE void conclude(Node& node, const SymbolStep& step, const Posterior& posterior, float scale) {
  const Pair mean = (step.mean.get() + posterior.mean) * all(1 / scale);
  node.estimate.set(node.estimate.get() * all(1 / scale));
  node.mean.set({finite(mean.re), finite(mean.im)});
  node.precision.set(Mul(node.precision.get(), all(scale * scale)));
  node.energy.set(
      MulAdd(posterior.variance, all(1 / (scale * scale)), dot(node.mean.get(), node.mean.get())));
}

void store(const Run* runs, const Block& block, const Node* nodes) {
  const Index stop = block.margin + segment_length(block);
  for (Index first = block.margin; first < stop; first += kTile) {
    for_each_symbol(
        block, first, std::min(first + kTile, stop), block.stop, [&](Index k, int lane, Symbol symbol) {
          const Run& run = runs[symbol.run];
          const Node& node = nodes[k];
          prefetch(symbol.index, run.estimates, run.means, run.precisions, run.energies);
          prefetch(Index{symbol.index + kTile} * run.width, run.extrinsic);
          run.estimates[symbol.index] = {node.estimate.re.lanes[lane], node.estimate.im.lanes[lane]};
          run.means[symbol.index] = {node.mean.re.lanes[lane], node.mean.im.lanes[lane]};
          run.precisions[symbol.index] = node.precision.lanes[lane];
          run.energies[symbol.index] = node.energy.lanes[lane];
          if (run.known[symbol.index] == 0) {
            float* llrs = run.extrinsic + Index{symbol.index + 1} * run.width - 1;
            for_each_bit(run.width, [&](int bit) { llrs[-bit] = node.llrs[bit].lanes[lane]; });
          }
        });
  }
}

// After the last pass, the nodes have their outputs. After any other, the steps have new Gaussians.
void run_backwards(Workspace& work, bool coupled, bool is_last_pass, float scale) {
  Metrics arriving{};
  Metrics leaving;
  for (auto k = static_cast<Index>(work.nodes.size()) - 1; k >= 0; --k) {
    Node& node = work.nodes[k];
    const Candidate* points = &work.candidates[node.first];
    with_width(node.width, [&](auto width) HWY_ATTR {
      const Posterior posterior(points, arriving, 1 << width);
      if (is_last_pass) {
        make_extrinsic(node.llrs, width, posterior);
        conclude(node, work.steps[k], posterior, scale);
      } else {
        match_moments(work.steps[k], posterior);
      }
      if (coupled && k > 0) {
        for (int label = 0; label < 1 << width; ++label) {
          leaving[label].set(Add(points[label].metric.get(), arriving[label].get()));
        }
        cross(points, leaving, 1 << width, work, work.nodes[k - 1], conj(work.steps[k - 1].coupling.get()),
              arriving);
      }
    });
  }
}

void detect_block(const std::vector<Run>& runs, const Overlaps& overlaps, int passes, float noise,
                  const Block& block) {
  thread_local const auto own = std::make_unique<Workspace>();
  Workspace& work = *own;  // looked up once
  const float scale = 1 / std::sqrt(noise);
  load(runs, block, scale, work);
  const bool coupled = !work.runs.empty();
  const int last = coupled ? std::max(passes, 1) : 1;
  for (int pass = 1; pass <= last; ++pass) {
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
    run_backwards(work, coupled, pass == last, scale);
  }
  store(runs.data(), block, work.nodes.data());
}

}  // namespace sdis_gr::dvbs2::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace sdis_gr::dvbs2 {

HWY_EXPORT(demap);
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
  constexpr Index kSettling = 12;  // symbols, after which a segment has forgotten its edge
  Block block;
  block.margin = kSettling + overlaps.neighbours;
  double longest = 0;
  for (const Run& run : runs) {
    longest = std::max(longest, run.period);
  }
  const double reach = longest * static_cast<double>(block.margin);
  for (size_t number = 0; number < noises.size(); ++number) {
    const double begin = start + kBlockTime * static_cast<double>(number);
    const double end = begin + kBlockTime;
    if (overlaps.neighbours == 0) {
      for (const Run& run : runs) {
        HWY_DYNAMIC_DISPATCH(demap)(run, symbol_at(run, begin), symbol_at(run, end), noises[number]);
      }
      continue;
    }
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
