#include "sdis_gr/dvbs2/ldpc.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <stdexcept>
#include <utility>

#ifndef SDIS_LDPC_CONSTANTS
#define SDIS_LDPC_CONSTANTS
namespace sdis_gr::dvbs2 {

constexpr int kRow = 384;  // a group, padded to whole batches
constexpr int kMostEdges = 32;
constexpr float kStepsPerNat = 64;
// A bit is in at most 13 checks, so its total cannot overflow.
constexpr int16_t kSurestChannel = 30 * 64;
constexpr int16_t kSurestMessage = 30 * 64;

}  // namespace sdis_gr::dvbs2
#endif

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "dvbs2/ldpc.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace sdis_gr::dvbs2::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;
constexpr hn::CappedTag<int16_t, 16> kShorts;
using Shorts = hn::Vec<decltype(kShorts)>;
using Row = std::array<int16_t, kRow>;

// The size of the LLR of a sum of two bits is min(a, b) + g(a + b) - g(|a - b|), with g(x) = ln(1 + e^-x).
// Here g is (2.8 - x)^2 / 11.2 up to 2.8, which has its slope at 0 and is within 0.07 of it.
HWY_INLINE Shorts box_plus(Shorts a, Shorts b) {
  const Shorts knee = Set(kShorts, 179);
  const Shorts least = Min(a, b);
  const Shorts near = Max(Sub(Add(knee, least), Max(a, b)), Zero(kShorts));
  const Shorts far = Max(Sub(Sub(knee, a), b), Zero(kShorts));
  return Sub(least, MulHigh(Mul(Sub(near, far), Add(near, far)), Set(kShorts, 92)));
}

// Vectors of checks that are updated together, since each box_plus waits for the last of its own.
constexpr int kBatch = 4;
constexpr int kLanes = static_cast<int>(MaxLanes(kShorts));

template <typename Visit>
HWY_INLINE void for_batch(Visit visit) {
#pragma GCC unroll 4
  for (int each = 0; each < kBatch; ++each) {
    visit(each, each * kLanes);
  }
}

// `rows` come as the totals of each edge's bits, and leave as the change in them. Returns the failed checks.
HWY_INLINE int update_checks(Row* rows, int16_t* messages, int edges) {
  constexpr int kWidth = kBatch * kLanes;
  alignas(64) std::array<std::array<int16_t, kWidth>, kMostEdges> before;
  const Shorts none = Zero(kShorts);
  const Shorts surest = Set(kShorts, kSurestMessage);
  int failed = 0;
  for (int first = 0; first < kGroup; first += kWidth, messages += kWidth * edges) {
    std::array<Shorts, kBatch> parity{none, none, none, none};
    std::array<Shorts, kBatch> sign = parity;
    std::array<Shorts, kBatch> size{surest, surest, surest, surest};
    for (int edge = 0; edge < edges; ++edge) {
      for_batch([&](int each, int at) HWY_ATTR {
        const Shorts total = LoadU(kShorts, &rows[edge][first + at]);
        const Shorts input = Sub(total, LoadU(kShorts, messages + kWidth * edge + at));
        parity[each] = Xor(parity[each], total);
        sign[each] = Xor(sign[each], input);
        StoreU(size[each], kShorts, &before[edge][at]);
        if (edge + 1 < edges) {
          size[each] = edge == 0 ? Min(surest, Abs(input)) : box_plus(size[each], Abs(input));
        }
      });
    }
    for_batch([&](int each, int at) HWY_ATTR {
      const auto present = FirstN(kShorts, std::max(kGroup - first - at, 0));
      failed += static_cast<int>(CountTrue(kShorts, And(present, Lt(parity[each], none))));
    });
    for (int edge = edges - 1; edge >= 0; --edge) {
      for_batch([&](int each, int at) HWY_ATTR {
        int16_t* const row = &rows[edge][first + at];
        const Shorts last = LoadU(kShorts, messages + kWidth * edge + at);
        const Shorts input = Sub(LoadU(kShorts, row), last);
        const Shorts earlier = LoadU(kShorts, &before[edge][at]);
        Shorts& after = size[each];
        const bool is_last = edge + 1 == edges;
        const Shorts others = is_last ? earlier : edge == 0 ? after : box_plus(earlier, after);
        after = is_last ? Min(surest, Abs(input)) : edge > 0 ? box_plus(after, Abs(input)) : after;
        const Shorts negative = BroadcastSignBit(Xor(sign[each], input));
        const Shorts message = Sub(Xor(others, negative), negative);
        StoreU(Sub(message, last), kShorts, row);
        StoreU(message, kShorts, messages + kWidth * edge + at);
      });
    }
  }
  return failed;
}

HWY_INLINE void add_to(int16_t* HWY_RESTRICT totals, const int16_t* HWY_RESTRICT changes, int count) {
  for (int i = 0; i < count; ++i) {
    totals[i] = static_cast<int16_t>(totals[i] + changes[i]);
  }
}

// A layer may meet one group twice, so the totals get changes added and are never overwritten.
int iterate_once(const LdpcCode& code, int16_t* totals, int16_t* messages) {
  alignas(64) std::array<Row, kMostEdges> rows{};
  int failed = 0;
  for (const auto& layer : code.layers) {
    const int edges = static_cast<int>(layer.size());
    for (int edge = 0; edge < edges; ++edge) {
      const auto [group, shift, skips_first] = layer[edge];
      const int16_t* bits = totals + kGroup * group;
      std::rotate_copy(bits, bits + kGroup - shift, bits + kGroup, rows[edge].begin());
      rows[edge][0] = skips_first ? 3 * kSurestMessage : rows[edge][0];
    }
    failed += update_checks(rows.data(), messages, edges);
    for (int edge = 0; edge < edges; ++edge) {
      const auto [group, shift, skips_first] = layer[edge];
      rows[edge][0] = skips_first ? int16_t{0} : rows[edge][0];
      add_to(totals + kGroup * group, &rows[edge][shift], kGroup - shift);
      add_to(totals + kGroup * (group + 1) - shift, rows[edge].data(), shift);
    }
    messages += kRow * edges;
  }
  return failed;
}

}  // namespace sdis_gr::dvbs2::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace sdis_gr::dvbs2 {

HWY_EXPORT(iterate_once);

LdpcDecoder::LdpcDecoder(std::shared_ptr<const LdpcCode> code)
    : code_(std::move(code)), channel_(code_->places.size()), totals_(channel_.size()) {
  const auto groups = static_cast<int>(channel_.size()) / kGroup;
  const auto is_valid = [&](const LdpcCode::Edge& edge) {
    return edge.group >= 0 && edge.group < groups && edge.shift >= 0 && edge.shift < kGroup;
  };
  size_t edges = 0;
  for (const auto& layer : code_->layers) {
    if (layer.size() < 2 || layer.size() > kMostEdges || !std::all_of(layer.begin(), layer.end(), is_valid)) {
      throw std::invalid_argument("a layer needs 2 to 32 edges, each to a group of the code");
    }
    edges += layer.size();
  }
  messages_.resize(kRow * edges);
}

void LdpcDecoder::set_channel(const float* llrs) {
  for (size_t bit = 0; bit < channel_.size(); ++bit) {
    // In this order, what is not a number becomes a number.
    const float steps = -kStepsPerNat * llrs[code_->places[bit]];
    const auto value =
        static_cast<int16_t>(std::min<float>(kSurestChannel, std::max<float>(-kSurestChannel, steps)));
    totals_[bit] = static_cast<int16_t>(totals_[bit] + value - channel_[bit]);
    channel_[bit] = value;
  }
}

int LdpcDecoder::iterate(int fewest, int most) {
  int failed = -1;
  bool is_gaining = true;
  for (int done = 0; done < most && failed != 0 && (done < fewest || is_gaining); ++done) {
    const int before = failed;
    failed = HWY_DYNAMIC_DISPATCH(iterate_once)(*code_, totals_.data(), messages_.data());
    is_gaining = before < 0 || 20 * failed < 19 * before;
  }
  return failed;
}

void LdpcDecoder::extrinsic(float* llrs) const {
  for (size_t bit = 0; bit < channel_.size(); ++bit) {
    llrs[code_->places[bit]] = static_cast<float>(channel_[bit] - totals_[bit]) * (1 / kStepsPerNat);
  }
}

void LdpcDecoder::decisions(uint8_t* bits) const {
  const uint32_t* places = code_->places.data();
  const int16_t* totals = totals_.data();
  for (size_t bit = 0, count = totals_.size(); bit < count; ++bit) {
    bits[places[bit]] = totals[bit] < 0 ? 1 : 0;
  }
}

float LdpcDecoder::certainty() const {
  constexpr int kSure = 5 * 64;
  int sum = 0;
  for (const int16_t total : totals_) {
    sum += std::min(std::abs(total), kSure);
  }
  return static_cast<float>(sum) / static_cast<float>(kSure * totals_.size());
}

}  // namespace sdis_gr::dvbs2
#endif
