// The DUKF's measurement update in square-root form, one pair of sigma points a lane.
//
// The sigma points are the mean plus and minus c times each column of the root, with c^2 = 10 alpha^2. Write
// the predicted sample at such a pair as centre +- c slope + c^2 bend. With beta = 2 and kappa = 0 the
// textbook sums become those of a linear measurement with those slopes, whose mean is centre + m and whose
// noise has the covariance N0 / 2 + c^2 sum(bend bend') + (2 - alpha^2) m m', where m = sum(bend). Once that
// noise is whitened, the real and imaginary parts are two scalar updates by Carlson's method.
//
// Highway includes this file once for each instruction set.
#if defined(SDIS_GR_PAPER_UNSCENTED_UPDATE_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef SDIS_GR_PAPER_UNSCENTED_UPDATE_INL_H
#undef SDIS_GR_PAPER_UNSCENTED_UPDATE_INL_H
#else
#define SDIS_GR_PAPER_UNSCENTED_UPDATE_INL_H
#endif

#include "paper/signal_model-inl.h"

HWY_BEFORE_NAMESPACE();
namespace sdis_gr::paper::HWY_NAMESPACE {

// A number for each column of the root, padded with zeros to whole vectors.
struct alignas(64) PerColumn : std::array<double, Belief::kRows> {};

constexpr int kWorkRow = kStates;

struct SigmaPoints {
  Complex centre;
  PerColumn slope_real{}, slope_imag{}, bend_real{}, bend_imag{};
};

using Lane = hn::Vec<Narrow>;

HWY_INLINE Lane polynomial(const PulseTable::Polynomial& terms, Lane x) {
  const Narrow d;
  auto sum = Set(d, terms.back());
  for (int power = kTerms - 2; power >= 0; --power) sum = MulAdd(sum, x, Set(d, terms[power]));
  return sum;
}

// Sigma points nearly always lie so close that a short series is exact.
HWY_INLINE void cosine_and_sine(Lane angle, Lane& cosine, Lane& sine) {
  const Narrow d;
  if (!AllTrue(d, Lt(Abs(angle), Set(d, 0.05)))) {
    cosine = hn::Cos(d, angle);
    sine = hn::Sin(d, angle);
    return;
  }
  const Lane square = Mul(angle, angle);
  cosine = sine = Set(d, 1);
  for (const double power : {8, 6, 4, 2}) {
    cosine = NegMulAdd(Mul(square, Set(d, 1 / (power * (power - 1)))), cosine, Set(d, 1));
    sine = NegMulAdd(Mul(square, Set(d, 1 / (power * (power + 1)))), sine, Set(d, 1));
  }
  sine = Mul(sine, angle);
}

// Adds `carrier` times (real + j imag) to a vector's worth of complex sums.
HWY_INLINE void add_turned(Complex carrier, Lane real, Lane imag, double* real_sums, double* imag_sums) {
  const Narrow d;
  const auto cosine = Set(d, carrier.real());
  const auto sine = Set(d, carrier.imag());
  Store(NegMulAdd(sine, imag, MulAdd(cosine, real, Load(d, real_sums))), d, real_sums);
  Store(MulAdd(sine, real, MulAdd(cosine, imag, Load(d, imag_sums))), d, imag_sums);
}

// Adds one signal's share of the sample at every sigma point.
HWY_INLINE void add_signal(const Model& model, const Belief& belief, const Period& period, double part,
                           int signal, Complex carrier, SigmaPoints& points) {
  const double reach = model.settings.scaling * std::sqrt(kStates);  // c
  const int first = signal * kStatesPerSignal;
  const int columns = first + kStatesPerSignal;  // later ones of a triangular root leave this signal alone
  PerColumn gains{}, timings{}, angles{};
  for (int column = 0; column < columns; ++column) {
    const double* state = &belief.root[column][first];
    gains[column] = reach * state[kGain];
    timings[column] = reach * state[kTiming];
    angles[column] = reach * (state[kPhase] + kTau * state[kCycles]);
  }
  const auto place = model.pulse->locate(belief.mean[first + kTiming] - part);
  const Envelope envelope(model.settings, period, signal, place);
  const Complex centre = belief.mean[first + kGain] * envelope.at(place.offset);
  points.centre += carrier * centre;

  const Narrow d;
  const auto gain = Set(d, belief.mean[first + kGain]);
  const auto offset = Set(d, place.offset);
  for (size_t i = 0; i < static_cast<size_t>(columns); i += Lanes(d)) {
    const auto upper_gain = Add(gain, Load(d, &gains[i]));
    const auto lower_gain = Sub(gain, Load(d, &gains[i]));
    const auto upper_offset = Add(offset, Load(d, &timings[i]));
    const auto lower_offset = Sub(offset, Load(d, &timings[i]));
    const auto upper_real = Mul(upper_gain, polynomial(envelope.real, upper_offset));
    const auto upper_imag = Mul(upper_gain, polynomial(envelope.imag, upper_offset));
    const auto lower_real = Mul(lower_gain, polynomial(envelope.real, lower_offset));
    const auto lower_imag = Mul(lower_gain, polynomial(envelope.imag, lower_offset));
    const auto sum_real = Add(upper_real, lower_real);
    const auto sum_imag = Add(upper_imag, lower_imag);
    const auto gap_real = Sub(upper_real, lower_real);
    const auto gap_imag = Sub(upper_imag, lower_imag);
    // The two points' carriers turn by opposite angles, and so share a sine and a cosine.
    auto cosine = Zero(d);
    auto sine = cosine;
    cosine_and_sine(Load(d, &angles[i]), cosine, sine);
    add_turned(carrier * (0.5 / reach), NegMulAdd(sine, sum_imag, Mul(cosine, gap_real)),
               MulAdd(sine, sum_real, Mul(cosine, gap_imag)), &points.slope_real[i], &points.slope_imag[i]);
    add_turned(carrier * (0.5 / (reach * reach)),
               NegMulAdd(sine, gap_imag, MulSub(cosine, sum_real, Set(d, 2 * centre.real()))),
               MulAdd(sine, gap_real, MulSub(cosine, sum_imag, Set(d, 2 * centre.imag()))),
               &points.bend_real[i], &points.bend_imag[i]);
  }
}

// Carlson's update with one real measurement of unit noise, which moves by slopes[j] along column j.
HWY_INLINE void measure(const PerColumn& slopes, double surprise, Belief& belief) {
  PerColumn before{}, after{}, keep{}, mix{};
  before.fill(1);
  after.fill(1);
  double variance = 1;
  for (int column = kStates - 1; column >= 0; --column) {
    before[column] = variance;
    after[column] = variance += slopes[column] * slopes[column];
  }
  const Narrow d;
  for (size_t i = 0; i < kStates; i += Lanes(d)) {
    const auto scale = Div(Set(d, 1), Sqrt(Mul(Load(d, &before[i]), Load(d, &after[i]))));
    Store(Mul(Load(d, &before[i]), scale), d, &keep[i]);
    Store(Mul(Load(d, &slopes[i]), scale), d, &mix[i]);
  }
  for (size_t row = 0; row <= kWorkRow; row += Lanes(d)) {
    auto gain = Zero(d);
    for (int column = std::min<int>(kStates, static_cast<int>(row + Lanes(d))) - 1; column >= 0; --column) {
      double* entries = &belief.root[column][row];
      const auto old = Load(d, entries);
      Store(NegMulAdd(Set(d, mix[column]), gain, Mul(Set(d, keep[column]), old)), d, entries);
      gain = MulAdd(Set(d, slopes[column]), old, gain);
    }
    Store(MulAdd(gain, Set(d, surprise / variance), Load(d, &belief.mean[row])), d, &belief.mean[row]);
  }
}

// The mean and covariance that the bends add to a sample's noise, as the transform that whitens it again.
class Whitener {
 public:
  HWY_INLINE Whitener(const Settings& settings, const SigmaPoints& points) {
    double real_real = 0, real_imag = 0, imag_imag = 0;
    for (int column = 0; column < kStates; ++column) {
      const Complex bend(points.bend_real[column], points.bend_imag[column]);
      mean_ += bend;
      real_real += bend.real() * bend.real();
      real_imag += bend.real() * bend.imag();
      imag_imag += bend.imag() * bend.imag();
    }
    const double spread = kStates * settings.scaling * settings.scaling;
    const double weight = 2 - settings.scaling * settings.scaling;
    const double noise = settings.noise / 2;
    real_real = spread * real_real + weight * mean_.real() * mean_.real() + noise;
    real_imag = spread * real_imag + weight * mean_.real() * mean_.imag();
    imag_imag = spread * imag_imag + weight * mean_.imag() * mean_.imag() + noise;
    leak_ = real_imag / real_real;
    real_scale_ = 1 / std::sqrt(real_real);
    imag_scale_ = 1 / std::sqrt(std::max(imag_imag - leak_ * real_imag, noise));
  }

  HWY_INLINE Complex mean() const { return mean_; }

  HWY_INLINE Complex operator()(Complex value) const {
    return {real_scale_ * value.real(), imag_scale_ * (value.imag() - leak_ * value.real())};
  }

 private:
  Complex mean_;
  double leak_ = 0;
  double real_scale_ = 0;
  double imag_scale_ = 0;
};

inline void correct(const Model& model, const Period& period, int sample, Belief& belief) {
  const double part = static_cast<double>(sample) / model.settings.samples_per_symbol;
  const PairValues carrier = carriers(model.settings, belief, 0);
  SigmaPoints points;
  add_signal(model, belief, period, part, 0, carrier[0], points);
  add_signal(model, belief, period, part, 1, carrier[1], points);
  const Whitener whiten(model.settings, points);
  const Complex surprise = whiten(period.samples[sample] - points.centre - whiten.mean());

  // The second measurement rides in the spare row, so that the first update is applied to it too.
  PerColumn slopes{};
  belief.mean[kWorkRow] = 0;
  for (int column = 0; column < kStates; ++column) {
    const Complex slope = whiten({points.slope_real[column], points.slope_imag[column]});
    slopes[column] = slope.real();
    belief.root[column][kWorkRow] = slope.imag();
  }
  measure(slopes, surprise.real(), belief);
  for (int column = 0; column < kStates; ++column) slopes[column] = belief.root[column][kWorkRow];
  measure(slopes, surprise.imag() - belief.mean[kWorkRow], belief);
}

}  // namespace sdis_gr::paper::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
