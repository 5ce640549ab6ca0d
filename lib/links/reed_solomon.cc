#include "sdis_gr/links/reed_solomon.h"

#include <algorithm>
#include <array>
#include <functional>
#include <numeric>
#include <stdexcept>

extern "C" {
#include <fec.h>
}

namespace sdis_gr::links {
namespace {

using Word = std::array<uint8_t, ReedSolomon::kLength>;

#ifdef CORRECT_FEC_H  // libcorrect's imitation of libfec does not say when decoding fails

std::shared_ptr<void> create(int polynomial, int first_root, int spacing, int parity) {
  return {correct_reed_solomon_create(polynomial, first_root, spacing, parity), correct_reed_solomon_destroy};
}

void add_parity(void* code, Word& word, int parity) {
  const Word message = word;
  correct_reed_solomon_encode(static_cast<correct_reed_solomon*>(code), message.data(), word.size() - parity,
                              word.data());
}

// Negative on failure, and zero only if the word is known to have been right.
int decode(void* code, Word& word) {
  const Word received = word;
  return static_cast<int>(correct_reed_solomon_decode(static_cast<correct_reed_solomon*>(code),
                                                      received.data(), word.size(), word.data()));
}

#else

std::shared_ptr<void> create(int polynomial, int first_root, int spacing, int parity) {
  void* code = init_rs_char(8, polynomial, first_root, spacing, parity, 0);
  if (code == nullptr) {
    throw std::invalid_argument("there is no such Reed-Solomon code");
  }
  return {code, free_rs_char};
}

void add_parity(void* code, Word& word, int parity) {
  encode_rs_char(code, word.data(), word.data() + word.size() - parity);
}

int decode(void* code, Word& word) { return decode_rs_char(code, word.data(), nullptr, 0); }

#endif

Word padded(const uint8_t* word, int size) {
  Word whole{};
  std::copy_n(word, size, whole.end() - size);
  return whole;
}

}  // namespace

ReedSolomon::ReedSolomon(int polynomial, int first_root, int spacing, int parity)
    : parity_(parity), code_(create(polynomial, first_root, spacing, parity)) {}

void ReedSolomon::check(int size) const {
  if (size <= parity_ || size > kLength) {
    throw std::invalid_argument("a Reed-Solomon word must be longer than its parity, and at most 255 bytes");
  }
}

void ReedSolomon::encode(uint8_t* word, int size) const {
  check(size);
  Word whole = padded(word, size);
  add_parity(code_.get(), whole, parity_);
  std::copy(whole.end() - size, whole.end(), word);
}

int ReedSolomon::correct(uint8_t* word, int size) const {
  check(size);
  Word whole = padded(word, size);
  if (const int status = decode(code_.get(), whole); status <= 0) {
    return std::max(status, -1);
  }
  // A decoder that is past its limit may correct the bytes that were never sent.
  std::fill(whole.begin(), whole.end() - size, 0);
  add_parity(code_.get(), whole, parity_);
  const int errors =
      std::inner_product(word, word + size, whole.end() - size, 0, std::plus<>(), std::not_equal_to<>());
  if (2 * errors > parity_) {
    return -1;
  }
  std::copy(whole.end() - size, whole.end(), word);
  return errors;
}

}  // namespace sdis_gr::links
