// A Reed-Solomon code over bytes. The work is libfec's, or libcorrect's where that is the library at hand.
#pragma once

#include <cstdint>
#include <memory>

namespace sdis_gr::links {

class ReedSolomon {
 public:
  static constexpr int kLength = 255;

  // The generator's roots are a^(spacing (first_root + i)), where a is a root of the field's polynomial.
  ReedSolomon(int polynomial, int first_root, int spacing, int parity);

  // A word may be shortened to any size above the parity. Neither library lets threads share a code.
  void encode(uint8_t* word, int size) const;

  // The number of bytes put right, or -1 if no codeword is near: the word is then left as it was.
  int correct(uint8_t* word, int size) const;

 private:
  void check(int size) const;

  int parity_;
  std::shared_ptr<void> code_;
};

}  // namespace sdis_gr::links
