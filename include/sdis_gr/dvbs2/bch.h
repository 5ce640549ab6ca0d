// A shortened binary BCH code, on bits packed most significant first.
#pragma once

#include <array>
#include <cstdint>
#include <vector>

namespace sdis_gr::dvbs2 {

class Bch {
 public:
  // It corrects `strength` errors. The parity must be whole bytes, and at most 24 of them.
  Bch(int field_polynomial, int strength);

  int parity_bytes() const { return parity_bytes_; }

  // Fills in the last bytes of the word.
  void encode(uint8_t* word, int size) const;

  // The number of bits put right, or -1 if no codeword is near: the word is then left as it was.
  int correct(uint8_t* word, int size) const;

 private:
  using Remainder = std::array<uint64_t, 3>;  // the highest power at the top of the first

  int times(int a, int b) const { return a == 0 || b == 0 ? 0 : power(logs_[a] + logs_[b]); }
  int power(int64_t exponent) const { return powers_[exponent % order_]; }
  std::vector<int> generator() const;
  std::vector<uint8_t> parity_of(const uint8_t* word, int size) const;
  std::vector<int> error_locator(const std::vector<int>& syndromes) const;

  int strength_;
  int order_ = 0;  // of the field's primitive element
  int parity_bytes_ = 0;
  std::vector<int> powers_, logs_;
  std::array<Remainder, 256> by_byte_{};
};

}  // namespace sdis_gr::dvbs2
