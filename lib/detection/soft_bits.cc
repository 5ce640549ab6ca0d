#include "sdis_gr/detection/soft_bits.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstring>

namespace sdis_gr::detection {
namespace {

// Nats by which an unopposed bit is, on average, more reliable than the threshold alone says.
constexpr float kUnopposedBonus = 3;

struct Reliability {
  std::array<float, 2> llr;  // by the bit's value
  float error_probability;
};
using Reliabilities = std::array<Reliability, Decision::kUnopposed + 1>;

const Reliabilities& reliabilities(float threshold) {
  thread_local float cached_threshold = 0;
  thread_local Reliabilities table{};
  if (threshold != cached_threshold) {
    for (size_t steps = 0; steps < table.size(); ++steps) {
      const float nats =
          std::min((static_cast<float>(steps) + 0.5F) / Decision::kStepsPerNat, threshold + kUnopposedBonus);
      table[steps] = {{-nats, nats}, 1 / (1 + std::exp(nats))};
    }
    cached_threshold = threshold;
  }
  return table;
}

template <int kWidth>
void expand(const Decision* decisions, Index count, const Reliabilities& table, SoftBits& out) {
  uint8_t* bits = out.bits.data();
  float* llrs = out.llrs.data();
  // Most symbols have no rival.
  struct Unopposed {
    std::array<uint8_t, kWidth> bits;
    std::array<float, kWidth> llrs;
  };
  std::array<Unopposed, size_t{1} << kWidth> by_label{};
  for (int label = 0; label < 1 << kWidth; ++label) {
    for (int bit = 0; bit < kWidth; ++bit) {
      by_label[label].bits[bit] = static_cast<uint8_t>(label >> (kWidth - 1 - bit) & 1);
      by_label[label].llrs[bit] = table.back().llr[by_label[label].bits[bit]];
    }
  }
  const auto none = Decision{}.reliability;
  Index unopposed = 0;
  double errors = 0;
  for (Index k = 0; k < count; ++k) {
    const Decision& decision = decisions[k];
    if (std::memcmp(decision.reliability.data(), none.data(), sizeof none) == 0) {
      const Unopposed& sure = by_label[decision.label];
      std::memcpy(llrs, sure.llrs.data(), sizeof sure.llrs);
      std::memcpy(bits, sure.bits.data(), sizeof sure.bits);
      bits += kWidth;
      llrs += kWidth;
      ++unopposed;
      continue;
    }
    float symbol_errors = 0;
    for (int bit = kWidth - 1; bit >= 0; --bit) {
      const Reliability& reliability = table[decision.reliability[bit]];
      const int value = (decision.label >> bit) & 1;
      *bits++ = static_cast<uint8_t>(value);
      *llrs++ = reliability.llr[value];
      symbol_errors += reliability.error_probability;
    }
    errors += symbol_errors;
  }
  out.expected_errors = errors + static_cast<double>(unopposed * kWidth) * table.back().error_probability;
}

// Each of two bits goes its own way, and the compiler makes vectors of this.
template <int kExchanged>
void relabel_pairs(uint8_t* bits, float* llrs, Index count, int new_zero) {
  const std::array<uint8_t, 2> flips{static_cast<uint8_t>(new_zero >> 1), static_cast<uint8_t>(new_zero & 1)};
  const std::array<float, 2> signs{flips[0] != 0 ? -1.0F : 1.0F, flips[1] != 0 ? -1.0F : 1.0F};
  for (Index k = 0; k < 2 * count; k += 2) {
    const std::array<float, 2> were{llrs[k + kExchanged], llrs[k + 1 - kExchanged]};
    llrs[k] = signs[0] * were[0];
    llrs[k + 1] = signs[1] * were[1];
  }
  for (Index k = 0; k < 2 * count; k += 2) {
    const std::array<uint8_t, 2> were{bits[k + kExchanged], bits[k + 1 - kExchanged]};
    bits[k] = flips[0] ^ were[0];
    bits[k + 1] = flips[1] ^ were[1];
  }
}

template <int kWidth>
void relabel_symbols(uint8_t* bits, float* llrs, Index count, const uint8_t* labels, const uint8_t* sources) {
  if constexpr (kWidth == 2) {
    return (sources[0] != 0 ? relabel_pairs<0> : relabel_pairs<1>)(bits, llrs, count, labels[0]);
  }
  using ByBit = std::array<float, kWidth>;
  std::array<std::array<ByBit, kWidth>, size_t{1} << kWidth> barred{};
  for (auto& by_new_bit : barred) {
    for (ByBit& by_old_bit : by_new_bit) {
      std::generate(by_old_bit.begin(), by_old_bit.end(), [&] { return *sources++ != 0 ? 0 : kNever; });
    }
  }
  for (Index k = 0; k < count; ++k, bits += kWidth, llrs += kWidth) {
    int label = 0;
    ByBit were{};
    for (int bit = 0; bit < kWidth; ++bit) {
      label = 2 * label + (bits[bit] & 1);
      were[bit] = std::abs(llrs[bit]);
    }
    for (int bit = 0; bit < kWidth; ++bit) {
      float least = kNever;
      for (int old = 0; old < kWidth; ++old) {
        least = std::min(least, were[old] + barred[label][bit][old]);
      }
      const int value = labels[label] >> (kWidth - 1 - bit) & 1;
      bits[bit] = static_cast<uint8_t>(value);
      llrs[bit] = static_cast<float>(2 * value - 1) * least;
    }
  }
}

}  // namespace

void relabel(uint8_t* bits, float* llrs, Index count, int width, const uint8_t* labels,
             const uint8_t* sources) {
  constexpr std::array kByWidth{relabel_symbols<1>, relabel_symbols<2>, relabel_symbols<3>,
                                relabel_symbols<4>};
  kByWidth.at(width - 1)(bits, llrs, count, labels, sources);
}

SoftBits soft_bits(const Decision* decisions, Index count, int width, float threshold) {
  SoftBits out{std::vector<uint8_t>(count * width), std::vector<float>(count * width)};
  constexpr std::array kByWidth{expand<1>, expand<2>, expand<3>, expand<4>};
  kByWidth.at(width - 1)(decisions, count, reliabilities(threshold), out);
  return out;
}

}  // namespace sdis_gr::detection
