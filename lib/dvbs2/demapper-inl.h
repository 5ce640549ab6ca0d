// What soft_detector.h comes to for a signal alone: each symbol on its own, with neighbours in the lanes.

#if defined(SDIS_DVBS2_DEMAPPER_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef SDIS_DVBS2_DEMAPPER_INL_H
#undef SDIS_DVBS2_DEMAPPER_INL_H
#else
#define SDIS_DVBS2_DEMAPPER_INL_H
#endif

#include <algorithm>

#include "dvbs2/posterior-inl.h"

HWY_BEFORE_NAMESPACE();
namespace sdis_gr::dvbs2::HWY_NAMESPACE {

// Up to a vector of symbols, from `first` on.
HWY_INLINE void demap_lanes(const Run& run, int width, Index first, int count, float noise) {
  Cell known{};
  Llrs llrs{};
  for (int lane = 0; lane < count; ++lane) {
    known.lanes[lane] = run.known[first + lane];
  }
  for (int bit = 0; bit < width; ++bit) {
    for (int lane = 0; lane < count; ++lane) {
      llrs[bit].lanes[lane] = run.priors[(first + lane + 1) * width - 1 - bit];
    }
  }
  const auto is_known = Gt(known.get(), Zero(kFloats));
  const Pair matched = load_pairs(run.matched + first, count);
  const Pair gain = load_pairs(run.gains + first, count);

  std::array<Candidate, kMostPoints> points;
  Metrics priors;
  priors[0].set(Zero(kFloats));
  for (int bit = 0; bit < width; ++bit) {
    llrs[bit].set(prior_of(llrs[bit].get()));
    for (int label = 0; label < 1 << bit; ++label) {
      priors[label + (1 << bit)].set(Add(priors[label].get(), llrs[bit].get()));
    }
  }
  for (int label = 0; label < 1 << width; ++label) {
    const Pair point = gain * Pair{IfThenElse(is_known, all(1), all(run.points[label].real())),
                                   IfThenZeroElse(is_known, all(run.points[label].imag()))};
    points[label].deviation.set(point);
    points[label].forward.set(Mul(dot(matched - point, matched - point), all(-kBitsPerNat / noise)));
  }
  const Posterior posterior(points.data(), priors, 1 << width);
  make_extrinsic(llrs, width, posterior);

  Cell energy;
  energy.set(Add(posterior.variance, dot(posterior.mean, posterior.mean)));
  store_pairs({finite(matched.re), finite(matched.im)}, run.estimates + first, count);
  store_pairs(posterior.mean, run.means + first, count);
  std::copy_n(energy.lanes, count, run.energies + first);
  std::fill_n(run.precisions + first, count, 1 / noise);
  for (int bit = 0; bit < width; ++bit) {
    for (int lane = 0; lane < count; ++lane) {
      run.extrinsic[(first + lane + 1) * width - 1 - bit] = llrs[bit].lanes[lane];
    }
  }
}

inline void demap(const Run& run, Index first, Index stop, float noise) {
  with_width(run.width, [&](auto width) HWY_ATTR {
    for (; first + kLanes <= stop; first += kLanes) {
      demap_lanes(run, width, first, kLanes, noise);
    }
  });
  if (first < stop) {
    demap_lanes(run, run.width, first, static_cast<int>(stop - first), noise);
  }
}

}  // namespace sdis_gr::dvbs2::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
