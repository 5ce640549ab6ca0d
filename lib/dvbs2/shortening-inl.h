// Steps 1 and 2 of soft_detector.h, for a segment of time in each lane. The noise has been scaled to 1.

#if defined(SDIS_DVBS2_SHORTENING_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef SDIS_DVBS2_SHORTENING_INL_H
#undef SDIS_DVBS2_SHORTENING_INL_H
#else
#define SDIS_DVBS2_SHORTENING_INL_H
#endif

#include <algorithm>
#include <array>
#include <vector>

#include "dvbs2/floats-inl.h"
#include "sdis_gr/dvbs2/soft_detector.h"

HWY_BEFORE_NAMESPACE();
namespace sdis_gr::dvbs2::HWY_NAMESPACE {

// One symbol of each lane. Its deviation is its distance from its prior mean.
struct SymbolStep {
  Cell time, signal;
  PairCell matched;  // and then, less every prior mean
  PairCell mean;
  Cell prior_precision;

  Cell pivot;  // one over it
  PairCell deviation;
  Cell variance;
  PairCell covariance;  // with the next

  // The shortened channel's log-likelihood has, for deviations d and d' of this symbol and the next,
  // 2 Re(pull conj(d)) - precision |d|^2 - 2 Re(conj(d) coupling d').
  PairCell pull, coupling;
  Cell precision;
};

class Shortener {
 public:
  // Takes the prior means out of the matched filters' outputs.
  void cancel(std::vector<SymbolStep>& steps, const Overlaps& overlaps) {
    band_ = overlaps.neighbours;
    rows_.resize(steps.size() * band_);
    const auto* values = reinterpret_cast<const float*>(overlaps.values);
    const Vec last = all(static_cast<float>(overlaps.size - 1));
    const Vec size = all(static_cast<float>(overlaps.size));
    for (Index k = 0; k < static_cast<Index>(steps.size()); ++k) {
      SymbolStep& step = steps[k];
      Pair left = step.matched.get() - step.mean.get();
      for (int lag = 1; lag <= band_; ++lag) {
        // A signal's own pulses do not overlap.
        if (lag > k || AllTrue(kFloats, Eq(step.signal.get(), steps[k - lag].signal.get()))) {
          row(k, lag).set(zero_pair());
          continue;
        }
        SymbolStep& earlier = steps[k - lag];
        const Vec apart =
            Mul(Abs(Sub(step.time.get(), earlier.time.get())), all(static_cast<float>(overlaps.steps)));
        const Vec table =
            MulAdd(step.signal.get(), all(static_cast<float>(overlaps.signals)), earlier.signal.get());
        const auto place = hn::ShiftLeft<1>(NearestInt(MulAdd(table, size, Min(apart, last))));
        const Pair overlap{GatherIndex(kFloats, values, place), GatherIndex(kFloats, values + 1, place)};
        row(k, lag).set(overlap);
        left = less(left, overlap, earlier.mean.get());
        earlier.matched.set(less_conj(earlier.matched.get(), overlap, step.mean.get()));
      }
      step.matched.set(left);
    }
  }

  void shorten(std::vector<SymbolStep>& steps) {
    factor(steps);
    invert(steps);
    Pair earlier = zero_pair();  // the last symbol's part in this one's pull
    Vec earlier_excess = Zero(kFloats);
    for (size_t k = 0; k < steps.size(); ++k) {
      SymbolStep& step = steps[k];
      const SymbolStep& next = steps[std::min(k + 1, steps.size() - 1)];
      const Pair covariance = step.covariance.get();
      const Vec product = Mul(step.variance.get(), next.variance.get());
      const Vec shared = dot(covariance, covariance);
      const Vec inverse = Div(all(1), Max(Sub(product, shared), Mul(product, all(1e-5F))));
      const Pair coupling = covariance * Neg(inverse);
      const Vec excess = Mul(shared, inverse);
      const Vec own = Div(Add(Add(all(1), excess), earlier_excess), step.variance.get());
      step.coupling.set(coupling);
      step.precision.set(Sub(own, step.prior_precision.get()));
      step.pull.set(step.deviation.get() * own + coupling * next.deviation.get() + earlier);
      earlier = conj(coupling) * step.deviation.get();
      earlier_excess = excess;
    }
  }

  // Where nothing is left that could interfere.
  static void leave_alone(std::vector<SymbolStep>& steps) {
    for (SymbolStep& step : steps) {
      step.variance.set(Div(all(1), Add(step.prior_precision.get(), all(1))));
      step.deviation.set(step.matched.get() * step.variance.get());
      step.precision.set(all(1));
      step.pull = step.matched;
    }
  }

 private:
  PairCell& row(Index k, int lag) { return rows_[k * band_ + lag - 1]; }

  // The overlaps plus the prior precisions become L D L^H, and the deviations are solved forwards.
  void factor(std::vector<SymbolStep>& steps) {
    std::array<PairCell, kMostNeighbours + 1> scaled;  // the row of L D
    for (Index k = 0; k < static_cast<Index>(steps.size()); ++k) {
      const int reach = static_cast<int>(std::min<Index>(band_, k));
      Vec pivot = Add(steps[k].prior_precision.get(), all(1));
      Pair solved = steps[k].matched.get();
      for (int lag = reach; lag >= 1; --lag) {
        Pair sum = row(k, lag).get();
        for (int further = reach; further > lag; --further) {
          sum = less_conj(sum, row(k - lag, further - lag).get(), scaled[further].get());
        }
        const Pair entry = sum * steps[k - lag].pivot.get();
        scaled[lag].set(sum);
        row(k, lag).set(entry);
        pivot = Sub(pivot, dot(sum, entry));
        solved = less(solved, entry, steps[k - lag].deviation.get());
      }
      // Overlaps that are cut off need not be positive definite, as whole ones are.
      steps[k].pivot.set(Div(all(1), Max(pivot, steps[k].prior_precision.get())));
      steps[k].deviation.set(solved);
    }
  }

  // Solves backwards, and finds the band of the inverse by Takahashi's recursion.
  void invert(std::vector<SymbolStep>& steps) {
    const int side = band_ + 1;
    window_.resize(side * side);
    std::array<PairCell, kMostNeighbours + 1> column;
    std::array<int, kMostNeighbours + 1> slots{};  // in the window, of the symbol so many later
    for (int lag = 0; lag < side; ++lag) {
      slots[lag] = lag;
    }
    for (auto k = static_cast<Index>(steps.size()) - 1; k >= 0; --k) {
      std::rotate(slots.begin(), slots.begin() + band_, slots.begin() + side);
      const int reach = static_cast<int>(std::min<Index>(band_, static_cast<Index>(steps.size()) - 1 - k));
      Vec variance = steps[k].pivot.get();
      Pair deviation = steps[k].deviation.get() * variance;
      for (int lag = 1; lag <= reach; ++lag) {
        column[lag] = row(k + lag, lag);
        deviation = less_conj(deviation, column[lag].get(), steps[k + lag].deviation.get());
      }
      Pair covariance = zero_pair();
      for (int other = reach; other >= 1; --other) {
        const PairCell* with_other = &window_[slots[other] * side];
        covariance = zero_pair();
        for (int lag = reach; lag >= 1; --lag) {
          covariance = less_conj(covariance, column[lag].get(), with_other[slots[lag]].get());
        }
        window_[slots[other] * side + slots[0]].set(covariance);
        window_[slots[0] * side + slots[other]].set(conj(covariance));
        variance = Sub(variance, (column[other].get() * covariance).re);
      }
      window_[slots[0] * side + slots[0]].set({variance, Zero(kFloats)});
      steps[k].deviation.set(deviation);
      steps[k].variance.set(variance);
      steps[k].covariance.set(covariance);
    }
  }

  int band_ = 0;
  std::vector<PairCell> rows_;    // of the overlaps with earlier symbols, and then of L
  std::vector<PairCell> window_;  // [column, row] of the inverse
};

}  // namespace sdis_gr::dvbs2::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
