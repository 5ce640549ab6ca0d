// Complex arrays with the real and imaginary parts kept apart, as SIMD arithmetic wants them.
#pragma once

#include <complex>
#include <cstddef>
#include <new>
#include <vector>

namespace sdis_gr::dsp {

using Complex = std::complex<float>;
using Index = std::ptrdiff_t;

constexpr double kPi = 3.14159265358979323846;
constexpr int kMaxLanes = 16;

inline double sinc(double x) { return std::abs(x) < 1e-9 ? 1 : std::sin(kPi * x) / (kPi * x); }

// A position in a planar array.
struct Planar {
  float* re = nullptr;
  float* im = nullptr;

  Planar operator+(Index offset) const { return {re + offset, im + offset}; }
  Complex operator[](Index at) const { return {re[at], im[at]}; }
  void set(Index at, Complex value) const {
    re[at] = value.real();
    im[at] = value.imag();
  }
};

// A vector that straddles two cache lines is slow to load, and slower still if it has just been stored.
template <typename Item>
struct AlignedAllocator {
  using value_type = Item;
  static constexpr std::align_val_t kAlignment{kMaxLanes * sizeof(float)};

  Item* allocate(size_t count) { return static_cast<Item*>(operator new(count * sizeof(Item), kAlignment)); }
  void deallocate(Item* items, size_t /*count*/) { operator delete(items, kAlignment); }
  bool operator==(AlignedAllocator /*other*/) const { return true; }
  bool operator!=(AlignedAllocator /*other*/) const { return false; }
};

using AlignedFloats = std::vector<float, AlignedAllocator<float>>;

// Planar storage with spare room at the end, so that loops may run on to a whole number of vectors.
class PlanarBuffer {
 public:
  explicit PlanarBuffer(Index size = 0) { resize(size); }

  Index size() const { return static_cast<Index>(re_.size()) - kSpare; }
  Planar at(Index offset = 0) { return {re_.data() + offset, im_.data() + offset}; }

  void resize(Index size) {
    re_.resize(size + kSpare);
    im_.resize(size + kSpare);
  }

  // To so many zeros.
  void clear(Index size) {
    re_.assign(size + kSpare, 0);
    im_.assign(size + kSpare, 0);
  }

  void drop_front(Index count) {
    re_.erase(re_.begin(), re_.begin() + count);
    im_.erase(im_.begin(), im_.begin() + count);
  }

 private:
  static constexpr Index kSpare = Index{2} * kMaxLanes;
  AlignedFloats re_, im_;
};

inline void deinterleave(const Complex* __restrict in, Index count, Planar out) {
  for (Index k = 0; k < count; ++k) {
    out.set(k, in[k]);
  }
}

// So many values, one or two apart. For two, they are copied to `room`.
inline Planar every_nth(Planar values, Index step, Index count, PlanarBuffer& room) {
  if (step == 1) {
    return values;
  }
  room.resize(count);
  const Planar out = room.at();
  for (Index k = 0; k < count; ++k) {
    out.re[k] = values.re[2 * k];
  }
  for (Index k = 0; k < count; ++k) {
    out.im[k] = values.im[2 * k];
  }
  return out;
}

}  // namespace sdis_gr::dsp
