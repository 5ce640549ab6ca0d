#include <algorithm>

#include "dsp/bindings/arrays.h"
#include "sdis_gr/links/reed_solomon.h"

extern "C" {
#include <fec.h>
}

namespace {

namespace py = pybind11;
using sdis_gr::dsp::InputArray;
using sdis_gr::dsp::to_array;
using sdis_gr::links::ReedSolomon;
using Words = py::array_t<uint8_t, py::array::c_style>;

std::vector<uint8_t> viterbi(const InputArray<uint8_t>& soft) {
  constexpr int kMemory = 6;
  const int bytes = std::max(static_cast<int>(soft.size() / 2) - kMemory, 0) / 8;
  std::vector<uint8_t> input(soft.data(), soft.data() + soft.size());
  std::vector<uint8_t> data(bytes);
  if (bytes > 1) {
    const std::unique_ptr<void, void (*)(void*)> decoder(create_viterbi27(8 * bytes), delete_viterbi27);
    init_viterbi27(decoder.get(), 0);
    update_viterbi27_blk(decoder.get(), input.data(), 8 * bytes + kMemory);
    chainback_viterbi27(decoder.get(), data.data(), 8 * bytes, 0);
  }
  return data;
}

}  // namespace

PYBIND11_MODULE(_kernel, module) {
  using namespace py::literals;
  sdis_gr::dsp::require_usable_numpy();
  // These keep the GIL, so that threads may share a code.
  py::class_<ReedSolomon>(module, "ReedSolomon")
      .def(py::init<int, int, int, int>(), "polynomial"_a, "first_root"_a, "spacing"_a, "parity"_a)
      .def(
          "encode",
          [](const ReedSolomon& self, Words& words) {
            for (py::ssize_t row = 0; row < words.shape(0); ++row) {
              self.encode(words.mutable_data(row), static_cast<int>(words.shape(1)));
            }
          },
          py::arg("words").noconvert())
      .def(
          "correct",
          [](const ReedSolomon& self, Words& words) {
            std::vector<int> errors(words.shape(0));
            for (py::ssize_t row = 0; row < words.shape(0); ++row) {
              errors[row] = self.correct(words.mutable_data(row), static_cast<int>(words.shape(1)));
            }
            return errors;
          },
          py::arg("words").noconvert());
  module.def("viterbi", [](const InputArray<uint8_t>& soft) { return to_array(viterbi(soft)); });
}
