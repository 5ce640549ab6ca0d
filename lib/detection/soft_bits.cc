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

template <int kWidth>
void relabel_symbols(uint8_t* bits, float* llrs, Index count, const uint8_t* labels, const uint8_t* sources) {
  struct Change {
    std::array<uint8_t, kWidth> bits, sources;
    std::array<float, kWidth> signs;
  };
  std::array<Change, size_t{1} << kWidth> changes{};
  for (int label = 0; label < 1 << kWidth; ++label) {
    for (int bit = 0; bit < kWidth; ++bit) {
      const int source = sources[label * kWidth + bit] % kWidth;
      const int value = labels[label] >> (kWidth - 1 - bit) & 1;
      changes[label].bits[bit] = static_cast<uint8_t>(value);
      changes[label].sources[bit] = static_cast<uint8_t>(source);
      changes[label].signs[bit] = value == (label >> (kWidth - 1 - source) & 1) ? 1 : -1;
    }
  }
  if constexpr (kWidth == 2) {
    // Each bit of QPSK goes its own way, and the compiler makes vectors of this.
    const Change change = changes[0];
    const auto each = [&](auto exchanged) {
      for (Index k = 0; k < 2 * count; k += 2) {
        const std::array<float, 2> were{llrs[k + exchanged], llrs[k + 1 - exchanged]};
        llrs[k] = change.signs[0] * were[0];
        llrs[k + 1] = change.signs[1] * were[1];
      }
      for (Index k = 0; k < 2 * count; k += 2) {
        const std::array<uint8_t, 2> were{bits[k + exchanged], bits[k + 1 - exchanged]};
        bits[k] = change.bits[0] ^ were[0];
        bits[k + 1] = change.bits[1] ^ were[1];
      }
    };
    return change.sources[0] == 0 ? each(std::false_type{}) : each(std::true_type{});
  }
  for (Index k = 0; k < count; ++k, bits += kWidth, llrs += kWidth) {
    int label = 0;
    for (int bit = 0; bit < kWidth; ++bit) {
      label = 2 * label + (bits[bit] & 1);
    }
    const Change& change = changes[label];
    std::array<float, kWidth> changed{};
    for (int bit = 0; bit < kWidth; ++bit) {
      changed[bit] = change.signs[bit] * llrs[change.sources[bit]];
    }
    std::copy(changed.begin(), changed.end(), llrs);
    std::copy(change.bits.begin(), change.bits.end(), bits);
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
