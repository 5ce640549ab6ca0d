#include "sdis_gr/dvbs2/bch.h"

#include <algorithm>
#include <set>
#include <stdexcept>

namespace sdis_gr::dvbs2 {
namespace {

template <typename Words>
void shift_left(Words& words, int bits) {
  words = {words[0] << bits | words[1] >> (64 - bits), words[1] << bits | words[2] >> (64 - bits),
           words[2] << bits};
}

template <typename Words>
void add(Words& words, const Words& other) {
  words = {words[0] ^ other[0], words[1] ^ other[1], words[2] ^ other[2]};
}

}  // namespace

Bch::Bch(int field_polynomial, int strength) : strength_(strength) {
  int size = 1;
  while (2 * size <= field_polynomial) {
    size *= 2;
  }
  order_ = size - 1;
  logs_.resize(size);
  for (int exponent = 0, element = 1; exponent < order_; ++exponent) {
    powers_.push_back(element);
    logs_[element] = exponent;
    element = 2 * element < size ? 2 * element : 2 * element ^ field_polynomial;
  }
  const std::vector<int> terms = generator();
  const int degree = static_cast<int>(terms.size()) - 1;
  if (degree % 8 != 0 || degree > 8 * static_cast<int>(sizeof(Remainder))) {
    throw std::invalid_argument("a BCH code's parity must be up to 24 whole bytes");
  }
  parity_bytes_ = degree / 8;
  Remainder feedback{};
  for (int place = 0; place < degree; ++place) {
    feedback[place / 64] |= static_cast<uint64_t>(terms[degree - 1 - place]) << (63 - place % 64);
  }
  for (uint64_t byte = 0; byte < by_byte_.size(); ++byte) {
    Remainder& remainder = by_byte_[byte] = {byte << 56, 0, 0};
    for (int bit = 0; bit < 8; ++bit) {
      const bool carry = remainder[0] >> 63 != 0;
      shift_left(remainder, 1);
      add(remainder, carry ? feedback : Remainder{});
    }
  }
}

// Its roots are the first 2 t powers of the primitive element, with their conjugates. The lowest term comes
// first.
std::vector<int> Bch::generator() const {
  std::set<int> roots;
  for (int first = 1; first <= 2 * strength_; ++first) {
    for (int exponent = first; roots.insert(exponent).second;) {
      exponent = 2 * exponent % order_;
    }
  }
  std::vector<int> terms{1};
  for (const int exponent : roots) {
    terms.insert(terms.begin(), 0);
    for (size_t i = 0; i + 1 < terms.size(); ++i) {
      terms[i] ^= times(terms[i + 1], power(exponent));
    }
  }
  return terms;
}

std::vector<uint8_t> Bch::parity_of(const uint8_t* word, int size) const {
  if (size <= parity_bytes_ || 8 * size > order_) {
    throw std::invalid_argument("the word's length does not suit the BCH code");
  }
  Remainder remainder{};
  for (int i = 0; i < size - parity_bytes_; ++i) {
    const Remainder& added = by_byte_[remainder[0] >> 56 ^ word[i]];
    shift_left(remainder, 8);
    add(remainder, added);
  }
  std::vector<uint8_t> parity(parity_bytes_);
  for (int i = 0; i < parity_bytes_; ++i) {
    parity[i] = static_cast<uint8_t>(remainder[i / 8] >> (56 - 8 * (i % 8)));
  }
  return parity;
}

void Bch::encode(uint8_t* word, int size) const {
  const std::vector<uint8_t> parity = parity_of(word, size);
  std::copy(parity.begin(), parity.end(), word + size - parity_bytes_);
}

// Berlekamp and Massey's algorithm.
std::vector<int> Bch::error_locator(const std::vector<int>& syndromes) const {
  std::vector<int> locator(syndromes.size() + 1);
  locator[0] = 1;
  std::vector<int> earlier = locator;
  int errors = 0;
  for (int step = 0; step < static_cast<int>(syndromes.size()); ++step) {
    int discrepancy = 0;
    for (int i = 0; i <= errors; ++i) {
      discrepancy ^= times(locator[i], syndromes[step - i]);
    }
    earlier.insert(earlier.begin(), 0);
    earlier.pop_back();
    const std::vector<int> before = locator;
    for (size_t i = 0; i < locator.size(); ++i) {
      locator[i] ^= times(discrepancy, earlier[i]);
    }
    if (discrepancy != 0 && 2 * errors <= step) {
      errors = step + 1 - errors;
      const int inverse = power(order_ - logs_[discrepancy]);
      std::transform(before.begin(), before.end(), earlier.begin(),
                     [&](int term) { return times(term, inverse); });
    }
  }
  locator.resize(errors + 1);
  return locator;
}

int Bch::correct(uint8_t* word, int size) const {
  const std::vector<uint8_t> parity = parity_of(word, size);
  const uint8_t* received = word + size - parity_bytes_;
  if (std::equal(parity.begin(), parity.end(), received)) {
    return 0;
  }
  std::vector<int> syndromes(2 * strength_);
  for (int place = 0; place < 8 * parity_bytes_; ++place) {
    const int byte = parity_bytes_ - 1 - place / 8;
    for (int i = 0; ((parity[byte] ^ received[byte]) >> place % 8 & 1) != 0 && i < 2 * strength_; ++i) {
      syndromes[i] ^= power(place * (i + 1));
    }
  }
  const std::vector<int> locator = error_locator(syndromes);
  const int errors = static_cast<int>(locator.size()) - 1;
  std::vector<int> places;  // from the last bit
  for (int place = 0; errors <= strength_ && place < 8 * size; ++place) {
    int value = 0;
    for (int i = 0; i <= errors; ++i) {
      value ^= times(locator[i], power(int64_t{order_ - place} * i));
    }
    if (value == 0) {
      places.push_back(place);
    }
  }
  if (static_cast<int>(places.size()) != errors) {
    return -1;
  }
  for (const int place : places) {
    word[size - 1 - place / 8] ^= 1 << place % 8;
  }
  return errors;
}

}  // namespace sdis_gr::dvbs2
