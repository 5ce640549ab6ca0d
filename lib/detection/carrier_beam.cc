#include "sdis_gr/detection/carrier_beam.h"

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <utility>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "detection/carrier_beam.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "detection/lanes-inl.h"

HWY_BEFORE_NAMESPACE();
namespace sdis_gr::detection::HWY_NAMESPACE {

// That of the largest point at 1.5 times its gain. A path whose gain had run away would earn any amount.
constexpr float kMostEarned = 4;
constexpr int kErasedRows = 3;
constexpr float kErasedShare = 0.2F;  // of a symbol's power, which a click then counts as noise
constexpr float kMergedPhase = 0.12F;
constexpr float kMergedStep = 0.03F;
constexpr int kYoungJump = 24;  // rows in which a path that jumped is not merged with one that did not
constexpr int kHalvings = 9;
constexpr int kCost = 0;  // fields of a BeamPath
constexpr int kOrigin = 1;

// Within 0.006.
HWY_INLINE Vec rough_log(Vec value) {
  const IntVec bits = BitCast(kInts, value);
  const Vec octaves = ConvertTo(kFloats, Sub(hn::ShiftRight<23>(bits), Set(kInts, 127)));
  const Vec rest = Mul(ConvertTo(kFloats, And(bits, Set(kInts, (1 << 23) - 1))), all(1.0F / (1 << 23)));
  return MulAdd(rest, NegMulAdd(rest, all(0.2402F), all(0.9333F)), Mul(octaves, all(0.6931F)));
}

// Times exp(j angle), for a small angle.
HWY_INLINE void rotate(Vec& re, Vec& im, Vec angle) {
  const Vec square = Mul(angle, angle);
  const Pair turned = times({re, im}, {NegMulAdd(square, all(0.5F), all(1.0F)),
                                       Mul(angle, NegMulAdd(square, all(1.0F / 6), all(1.0F)))});
  const Vec to_unit = NegMulAdd(norm(turned), all(0.5F), all(1.5F));
  re = Mul(turned.re, to_unit);
  im = Mul(turned.im, to_unit);
}

HWY_INLINE void predict(Loop<Vec>& loop, const ProcessNoise& noise) {
  loop.value = Add(loop.value, loop.step);
  loop.variance = Add(MulAdd(loop.covariance, all(2.0F), loop.variance),
                      Add(loop.step_variance, all(static_cast<float>(noise.value))));
  loop.covariance = Add(loop.covariance, loop.step_variance);
  loop.step_variance = Add(loop.step_variance, all(static_cast<float>(noise.step)));
}

// Both are weighted by the inverse of the innovation's variance. Returns the changes of value and step.
HWY_INLINE Pair update(Loop<Vec>& loop, Vec error, Vec information) {
  const Pair change{Clamp(Mul(loop.variance, error), all(-0.5F), all(0.5F)),
                    Clamp(Mul(loop.covariance, error), all(-0.5F), all(0.5F))};
  const Vec left = Max(NegMulAdd(loop.variance, information, all(1.0F)), all(1e-4F));
  loop.value = Add(loop.value, change.re);
  loop.step = Add(loop.step, change.im);
  loop.step_variance = Abs(NegMulAdd(Mul(loop.covariance, loop.covariance), information, loop.step_variance));
  loop.covariance = Mul(loop.covariance, left);
  loop.variance = Mul(loop.variance, left);
  return change;
}

// The covariance of a step's error: the noise, and what the loops' own errors add along and across each
// signal.
struct Spread {
  Vec variance;
  Pair pseudo;  // the mean of the error's square

  HWY_INLINE Spread with(Pair heard, Vec along, Vec across) const {
    return {MulAdd(Add(along, across), norm(heard), variance),
            times_plus(Sub(along, across), times(heard, heard), pseudo)};
  }
  HWY_INLINE Vec determinant() const { return Max(MulSub(variance, variance, norm(pseudo)), all(1.0F)); }

  // The squared size of an error against this spread, times the determinant.
  HWY_INLINE Vec weigh(Pair error) const {
    return MulSub(variance, norm(error), inner(pseudo, times(error, error)));
  }
};

// Reads the fields of one vector of paths in turn: those from slot `first` on, or some chosen among them.
class FieldReader {
 public:
  HWY_INLINE FieldReader(const float* first, int stride, int among, IntVec chosen)
      : next_(first), stride_(stride), among_(among), chosen_(chosen) {}

  HWY_INLINE Vec next() {
    const float* values = next_;
    next_ += stride_;
    return among_ == 0 ? LoadU(kFloats, values) : look_up(kFloats, values, among_, chosen_);
  }
  HWY_INLINE Loop<Vec> loop() { return {next(), next(), next(), next(), next()}; }
  HWY_INLINE PathCarrier<Vec> carrier() {
    return {loop(), loop(), next(), next(), next(), next(), next(), next(), next()};
  }
  // Made in place, since a PathCarrier's default constructor is compiled for no SIMD target.
  template <size_t... kEach>
  HWY_INLINE std::array<PathCarrier<Vec>, sizeof...(kEach)> carriers(
      std::index_sequence<kEach...> /*signals*/) {
    return {(static_cast<void>(kEach), carrier())...};
  }

 private:
  const float* next_;
  int stride_;
  int among_;
  IntVec chosen_;
};

class FieldWriter {
 public:
  HWY_INLINE FieldWriter(float* first, int stride) : next_(first), stride_(stride) {}

  template <typename... Values>
  HWY_INLINE void put(Values... values) {
    ((StoreU(values, kFloats, next_), next_ += stride_), ...);
  }
  HWY_INLINE void put_loop(const Loop<Vec>& loop) {
    put(loop.value, loop.step, loop.variance, loop.covariance, loop.step_variance);
  }
  HWY_INLINE void put_carrier(const PathCarrier<Vec>& each) {
    put_loop(each.phase);
    put_loop(each.size);
    put(each.turn_re, each.turn_im, each.rotation_re, each.rotation_im, each.heard_re, each.heard_im,
        each.history);
  }

 private:
  float* next_;
  int stride_;
};

template <int kSignals>
class BeamStep {
 public:
  BeamStep(CarrierBeam& beam, const BeamJob& job)
      : beam_(beam),
        job_(job),
        step_(job.step),
        own_(job.signals[job.step.signal].alphabet),
        seen_(step_.seen - total(heard_of(job.older, step_))) {}

  void run() {
    const bool open = step_.label == kOpen;
    first_label_ = open || step_.label == kSilent ? 0 : step_.label;
    labels_ = open ? own_.points.size : 1;
    Vec least = all(kNever);
    int count = 0;
    for (int first = 0; first < beam_.slots; first += lanes()) {
      branch(first, count, least);
    }
    least_ = GetLane(MinOfLanes(kFloats, least));
    count = keep(count, least_ + job_.threshold);
    if (count > job_.max_paths) {
      count = keep(count, limit_for(beam_.child_costs.data(), count, least_, job_.threshold, job_.max_paths,
                                    kHalvings));
    }
    if (count == 0 || !(least_ < kNever / 2)) {  // samples that are not finite
      count = 1;
      beam_.child_costs[0] = least_ = 0;
      beam_.children[0] = first_label_;
    }
    count = std::min(count, job_.max_paths);
    std::fill_n(&beam_.children[count], lanes(), beam_.children[count - 1]);
    const int stride = (count + lanes() - 1) / lanes() * lanes();
    beam_.offset += least_;
    beam_.layers.push_back({beam_.nodes.size(), stride, beam_.offset});
    beam_.nodes.resize(beam_.nodes.size() + CarrierBeam::kNodeFields * stride);
    for (int first = 0; first < count; first += lanes()) {
      descend(first);
    }
    beam_.side = 1 - beam_.side;
    beam_.slots = count;
  }

 private:
  static HWY_INLINE Vec across(const PathCarrier<Vec>& each) {
    return Mul(Mul(each.size.value, each.size.value), each.phase.variance);
  }

  HWY_INLINE Vec noise(Vec last_jump) const {
    const IntVec jump = BitCast(kInts, last_jump);
    const auto erased = And(Eq(And(jump, Set(kInts, (1 << kJumpBits) - 1)), Set(kInts, job_.click + 1)),
                            Gt(hn::ShiftRight<kJumpBits>(jump), Set(kInts, step_.row - kErasedRows)));
    return IfThenElse(RebindMask(kFloats, erased), all(1 + kErasedShare * step_.direct * step_.direct),
                      all(job_.noise));
  }

  // Each earlier symbol is turned back along the path's own frequency, by Horner's rule.
  HWY_INLINE Pair interference(const PathCarrier<Vec>& carrier, int signal) const {
    const Pair back{carrier.rotation_re, Neg(carrier.rotation_im)};
    const Alphabet& sender = job_.signals[signal].alphabet;
    Pair sum = all(Complex{});
    for (int lag = step_.lags[signal] - 1; lag >= 0; --lag) {
      const IntVec label = And(ShiftRightSame(BitCast(kInts, carrier.history), sender.width * lag),
                               Set(kInts, sender.points.size - 1));
      sum = times_plus(sum, back, times(all(step_.feedback[signal][lag]), point_of(sender.points, label)));
    }
    return times(sum, times(back, {carrier.turn_re, carrier.turn_im}));
  }

  // Appends the costs of the children of one vector of paths.
  HWY_INLINE void branch(int first, int& count, Vec& least) {
    // Lanes beyond the last path repeat it, since what they hold is stale.
    const IntVec own_lanes = Min(Iota(kInts, 0), Set(kInts, beam_.slots - first - 1));
    FieldReader reader(beam_.field(0, beam_.side) + first, beam_.stride,
                       first + lanes() > beam_.slots ? lanes() : 0, own_lanes);
    const Vec parent_cost = IfThenElse(FirstN(kFloats, beam_.slots - first), reader.next(), all(kNever));
    reader.next();
    Spread others{noise(reader.next()), all(Complex{})};
    Pair rest = all(seen_);
    Pair own_heard = rest;
    Pair unit = rest;
    Vec size = Zero(kFloats);
    Vec own_along = size;
    Vec own_across = size;
    IntVec history = Zero(kInts);
    for (int i = 0; i < kSignals; ++i) {
      const PathCarrier<Vec> carrier = reader.carrier();
      const Pair heard = interference(carrier, i);
      constexpr int kHeard =
          CarrierBeam::kPathFields + offsetof(PathCarrier<float>, heard_re) / sizeof(float);
      FieldWriter(beam_.field(kHeard + i * CarrierBeam::kCarrierFields, beam_.side) + first, beam_.stride)
          .put(heard.re, heard.im);
      rest = times_plus(Neg(carrier.size.value), heard, rest);
      if (i == step_.signal) {
        own_heard = heard;
        unit = times(all(step_.own), {carrier.turn_re, carrier.turn_im});
        size = carrier.size.value;
        own_along = carrier.size.variance;
        own_across = across(carrier);
        history = BitCast(kInts, carrier.history);
      } else {
        others = others.with(heard, carrier.size.variance, across(carrier));
      }
    }
    const Vec base = Add(parent_cost, all(job_.noise > 1 ? 1 - std::log(job_.noise) : 1));
    const Vec square = Mul(size, size);
    const float slope = job_.outlier_slope;
    for (int label = first_label_; label < first_label_ + labels_; ++label, count += lanes()) {
      const Complex point = own_.points[label];
      const Pair symbol = times(unit, all(point));
      const Spread spread = others.with(plus(own_heard, symbol), own_along, own_across);
      const Vec determinant = spread.determinant();
      const Vec misfit = Div(spread.weigh(times_plus(Neg(size), symbol, rest)), determinant);
      // The whitening charges a symbol its power.
      const Vec charge = Mul(square, all(step_.label == kSilent ? 0 : std::norm(point)));
      const Vec excess = Max(Sub(misfit, charge), all(-kMostEarned));
      const Vec cost = Add(MulAdd(rough_log(determinant), all(0.5F),
                                  Add(base, RuleCosts(job_.rule, history, own_.width).of(label))),
                           Min(excess, MulAdd(excess, all(slope), all(kOutlier * (1 - slope)))));
      StoreU(cost, kFloats, &beam_.child_costs[count]);
      StoreU(Or(hn::ShiftLeft<kLabelBits>(counting_from(first)), Set(kInts, label)), kInts,
             &beam_.children[count]);
      least = Min(least, cost);
    }
  }

  HWY_INLINE int keep(int count, float limit) {
    size_t kept = 0;
    for (int first = 0; first < count; first += lanes()) {
      const Vec cost = LoadU(kFloats, &beam_.child_costs[first]);
      const auto cheap = Le(cost, all(limit));
      StoreU(packed(kInts, LoadU(kInts, &beam_.children[first]), cheap), kInts, &beam_.children[kept]);
      StoreU(packed(kFloats, cost, cheap), kFloats, &beam_.child_costs[kept]);
      kept += CountTrue(kFloats, cheap);
    }
    return static_cast<int>(kept);
  }

  // Makes paths of one vector of the children that were kept.
  HWY_INLINE void descend(int first) {
    const IntVec child = LoadU(kInts, &beam_.children[first]);
    const IntVec label = And(child, Set(kInts, kMaxPoints - 1));
    // Children keep the order of their parents' vectors, so a few of those hold them all.
    const int low = (beam_.children[first] >> kLabelBits) / lanes() * lanes();
    const int among = ((beam_.children[first + lanes() - 1] >> kLabelBits) / lanes() + 1) * lanes() - low;
    FieldReader reader(beam_.field(kOrigin, beam_.side) + low, beam_.stride, among,
                       Sub(hn::ShiftRight<kLabelBits>(child), Set(kInts, low)));
    const IntVec origin = BitCast(kInts, reader.next());
    const Vec last_jump = reader.next();
    std::array<PathCarrier<Vec>, kSignals> carriers = reader.carriers(std::make_index_sequence<kSignals>());
    PathCarrier<Vec>& own = carriers[step_.signal];
    const Pair point = point_of(own_.points, label);
    const Pair heard =
        times_plus(times(all(step_.own), {own.turn_re, own.turn_im}), point, {own.heard_re, own.heard_im});
    own.heard_re = heard.re;
    own.heard_im = heard.im;
    own.history =
        BitCast(kFloats, extended(BitCast(kInts, own.history), label, own_.width, job_.rule.parity));
    update_loops(carriers, noise(last_jump), step_.label == kSilent ? Zero(kFloats) : norm(point));

    const Vec cost = Sub(LoadU(kFloats, &beam_.child_costs[first]), all(least_));
    const CarrierBeam::Layer& layer = beam_.layers.back();
    FieldWriter(&beam_.nodes[layer.first + first], layer.stride)
        .put(BitCast(kFloats, Or(hn::ShiftLeft<kLabelBits>(origin), label)), own.phase.value, own.size.value,
             cost);
    StoreU(merging_key(carriers, BitCast(kInts, last_jump)), kInts, &beam_.keys[first]);

    const FastCarrier& prior = *job_.signals[step_.signal].prior;
    predict(own.phase, prior.phase.noise);
    predict(own.size, prior.gain.noise);
    const Pair turn = times({own.turn_re, own.turn_im}, {own.rotation_re, own.rotation_im});
    own.turn_re = turn.re;
    own.turn_im = turn.im;
    FieldWriter writer(beam_.field(kCost, 1 - beam_.side) + first, beam_.stride);
    writer.put(cost, BitCast(kFloats, hn::ShiftLeft<kJumpBits>(counting_from(first))), last_jump);
    for (const auto& carrier : carriers) {
      writer.put_carrier(carrier);
    }
  }

  HWY_INLINE void update_loops(std::array<PathCarrier<Vec>, kSignals>& carriers, Vec noise,
                               Vec point_power) const {
    Spread spread{noise, all(Complex{})};
    Pair error = all(seen_);
    for (const auto& carrier : carriers) {
      const Pair heard{carrier.heard_re, carrier.heard_im};
      error = times_plus(Neg(carrier.size.value), heard, error);
      spread = spread.with(heard, carrier.size.variance, across(carrier));
    }
    // An outlier counts as if there were so much more noise.
    const Vec weight = Div(all(2.0F), Max(spread.determinant(), Mul(spread.weigh(error), all(1 / kOutlier))));
    const Pair bent = times(spread.pseudo, conjugate(error));
    const Pair pull{Mul(weight, MulSub(spread.variance, error.re, bent.re)),
                    Mul(weight, MulSub(spread.variance, error.im, bent.im))};
    for (int i = 0; i < kSignals; ++i) {
      PathCarrier<Vec>& carrier = carriers[i];
      const Pair heard{carrier.heard_re, carrier.heard_im};
      const Pair seen = times(conjugate(heard), pull);
      const Vec size = carrier.size.value;
      const Pair change = update(carrier.phase, Mul(size, seen.im),
                                 Mul(Mul(size, size), Mul(weight, spread.weigh({heard.im, Neg(heard.re)}))));
      rotate(carrier.turn_re, carrier.turn_im, change.re);
      rotate(carrier.rotation_re, carrier.rotation_im, change.im);
      const Vec information = Mul(weight, spread.weigh(heard));
      Vec growth = seen.re;
      if (i == step_.signal) {  // the charge for its power would shrink it
        growth = MulAdd(Mul(size, point_power), Div(information, Add(norm(heard), all(1e-12F))), growth);
      }
      update(carrier.size, growth, information);
      carrier.size.value = Max(carrier.size.value, Zero(kFloats));
    }
  }

  static HWY_INLINE IntVec mixed(IntVec key, IntVec part) {
    const IntVec product = Mul(Add(key, part), Set(kInts, 0x2C1B3C6D));
    return Xor(product, And(hn::ShiftRight<15>(product), Set(kInts, 0x1FFFF)));
  }

  // Equal for paths with the same recent symbols and nearly the same loops.
  HWY_INLINE IntVec merging_key(const std::array<PathCarrier<Vec>, kSignals>& carriers,
                                IntVec last_jump) const {
    const auto young = Gt(hn::ShiftRight<kJumpBits>(last_jump), Set(kInts, step_.row - kYoungJump));
    IntVec key =
        mixed(Set(kInts, 1), IfThenElseZero(young, And(last_jump, Set(kInts, (1 << kJumpBits) - 1))));
    for (int i = 0; i < kSignals; ++i) {
      const PathCarrier<Vec>& carrier = carriers[i];
      const uint32_t recent = job_.signals[i].alphabet.recent_bits;
      key = mixed(key, And(BitCast(kInts, carrier.history), Set(kInts, static_cast<int32_t>(recent))));
      key = mixed(key, NearestInt(Mul(carrier.phase.value, all(1 / kMergedPhase))));
      key = mixed(key, NearestInt(Mul(carrier.phase.step, all(1 / kMergedStep))));
    }
    return key;
  }

  CarrierBeam& beam_;
  const BeamJob& job_;
  const WhitenedStep& step_;
  const Alphabet& own_;
  Complex seen_;
  int first_label_ = 0;
  int labels_ = 0;
  float least_ = 0;
};

void beam_step(CarrierBeam& beam, const BeamJob& job) {
  switch (job.signals.size()) {
    case 1:
      return BeamStep<1>(beam, job).run();
    case 2:
      return BeamStep<2>(beam, job).run();
    default:
      return BeamStep<3>(beam, job).run();
  }
}

}  // namespace sdis_gr::detection::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace sdis_gr::detection {

HWY_EXPORT(beam_step);

void CarrierBeam::reset(int signals, int capacity) {
  fields = kPathFields + signals * kCarrierFields;
  // An odd number of cache lines, so that the fields do not compete for one set.
  stride = kMaxLanes * ((capacity / kMaxLanes + 2) | 1);
  values.resize(2 * fields * stride);
  child_costs.resize((kMaxPoints + 1) * stride);
  children.resize(child_costs.size());
  keys.resize(stride);
  side = slots = alive = 0;
  offset = 0;
  nodes.clear();
  layers.clear();
}

void CarrierBeam::add(const BeamPath& path) {
  const auto* words = reinterpret_cast<const char*>(&path);
  for (int number = 0; number < fields; ++number) {
    std::memcpy(field(number, side) + slots, words + number * sizeof(float), sizeof(float));
  }
  ++slots;
  alive += path.cost < kNever ? 1 : 0;
}

template <typename Fields>
Fields CarrierBeam::read(int slot, int first, int count) const {
  Fields out{};
  auto* words = reinterpret_cast<char*>(&out);
  for (int number = 0; number < count; ++number) {
    std::memcpy(words + number * sizeof(float), &values[(side * fields + first + number) * stride + slot],
                sizeof(float));
  }
  return out;
}

BeamPath CarrierBeam::path(int slot) const { return read<BeamPath>(slot, 0, fields); }

PathCarrier<float> CarrierBeam::carrier(int slot, int signal) const {
  return read<PathCarrier<float>>(slot, kPathFields + signal * kCarrierFields, kCarrierFields);
}

int CarrierBeam::best() const {
  const float* costs = &values[side * fields * stride];
  return static_cast<int>(std::min_element(costs, costs + slots) - costs);
}

BeamNode CarrierBeam::node(Index step, int slot) const {
  const Layer& layer = layers[step];
  const float* at = &nodes[layer.first + slot];
  const auto packed = static_cast<int>(bits_of(at[0]));
  const int origin = packed >> kLabelBits;
  return {origin >> kJumpBits, origin % (1 << kJumpBits) - 1, packed % kMaxPoints,
          at[layer.stride],    at[2 * layer.stride],          layer.offset + at[3 * layer.stride]};
}

void CarrierBeam::advance(const BeamJob& step) {
  HWY_DYNAMIC_DISPATCH(beam_step)(*this, step);
  std::array<int16_t, 1024> holders;
  size_t used = 16;
  while (used < holders.size() && used < 4 * static_cast<size_t>(slots)) {
    used *= 2;
  }
  std::fill_n(holders.begin(), used, -1);
  float* costs = field(0, side);
  alive = slots;
  for (int slot = 0; slot < slots; ++slot) {
    int16_t& holder = holders[(static_cast<uint32_t>(keys[slot]) >> 8) & (used - 1)];
    int winner = slot;
    if (holder >= 0 && keys[holder] == keys[slot]) {
      winner = costs[slot] < costs[holder] ? slot : holder;
      costs[slot + holder - winner] = kNever;
      --alive;
    }
    holder = static_cast<int16_t>(winner);
  }
}

}  // namespace sdis_gr::detection
#endif
