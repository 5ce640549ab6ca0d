// Between NumPy arrays and the kernel's vectors.
#pragma once

#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/stl.h>

#include <memory>
#include <utility>
#include <vector>

namespace sdis_gr::dsp {

namespace py = pybind11;

template <typename Item>
using InputArray = py::array_t<Item, py::array::c_style | py::array::forcecast>;

// The array takes the items over, without a copy.
template <typename Item>
py::array_t<Item> to_array(std::vector<Item> items) {
  auto held = std::make_unique<std::vector<Item>>(std::move(items));
  const py::capsule owner(held.get(), [](void* vector) { delete static_cast<std::vector<Item>*>(vector); });
  const std::vector<Item>* owned = held.release();
  return py::array_t<Item>(static_cast<py::ssize_t>(owned->size()), owned->data(), owner);
}

template <typename Work>
auto without_gil(Work work) {
  const py::gil_scoped_release released;
  return work();
}

}  // namespace sdis_gr::dsp
