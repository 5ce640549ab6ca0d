// Layered sum-product decoding of a quasi-cyclic LDPC code (Hocevar 2004), in 16-bit fixed point.
//
// Bits come in groups of 360, and so do checks. A layer is one group of checks, whose 360 are worked on side
// by side: its check k has bit (k - shift) mod 360 of each of its groups.
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <vector>

namespace sdis_gr::dvbs2 {

constexpr int kGroup = 360;

struct LdpcCode {
  struct Edge {
    int group;
    int shift;
    bool skips_first;  // check 0 lacks it: the accumulator has nothing before its first bit
  };
  std::vector<std::vector<Edge>> layers;
  std::vector<uint32_t> places;  // of each bit of each group, among the LLRs that come in and go out
  std::ptrdiff_t span = 0;       // one past the last of those
};

// One frame's messages, which are kept while its channel LLRs improve. LLRs are positive for 1.
class LdpcDecoder {
 public:
  explicit LdpcDecoder(std::shared_ptr<const LdpcCode> code);

  void set_channel(const float* llrs);

  // Stops as soon as every check holds. Beyond the `fewest` iterations, it goes on while each makes a
  // twentieth fewer fail. Returns how many failed in the last.
  int iterate(int fewest, int most);

  // What the checks say of each bit, without its own channel LLR.
  void extrinsic(float* llrs) const;

  // One a byte, at their places.
  void decisions(uint8_t* bits) const;

  // The mean of a rising function of the bits' certainty, from 0 to 1.
  float certainty() const;

  const LdpcCode& code() const { return *code_; }

 private:
  std::shared_ptr<const LdpcCode> code_;
  // In steps of 1/64 nat, and positive for 0.
  std::vector<int16_t> channel_, totals_, messages_;
};

}  // namespace sdis_gr::dvbs2
