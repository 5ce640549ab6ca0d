// Between NumPy arrays and the kernel's vectors.
#pragma once

#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/stl.h>

#include <memory>
#include <string>
#include <utility>
#include <vector>

namespace sdis_gr::dsp {

namespace py = pybind11;

// NumPy may have been upgraded since the build, and pybind11 before 2.12 then misreads every array.
inline void require_usable_numpy() {
  constexpr bool kKnowsNumpy2 = PYBIND11_VERSION_MAJOR > 2 || PYBIND11_VERSION_MINOR >= 12;
  if (!kKnowsNumpy2 && std::stoi(py::module_::import("numpy").attr("__version__").cast<std::string>()) > 1) {
    throw py::import_error(
        "sdis_gr was built with a pybind11 too old for NumPy 2: build it with 2.12 or later");
  }
}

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
