#include "sdis_gr/dsp/front_end.h"

#include "dsp/bindings/arrays.h"

PYBIND11_MODULE(_kernel, module) {
  using namespace sdis_gr::dsp;
  using namespace py::literals;
  require_usable_numpy();
  py::class_<FrontEnd>(module, "FrontEnd")
      .def(py::init([](double frequency, double step, double passband, double stopband, double scale,
                       std::complex<double> dc, double dc_weight) {
             return FrontEnd({frequency, step, passband, stopband, scale, dc, dc_weight});
           }),
           py::kw_only(), "frequency"_a, "step"_a, "passband"_a, "stopband"_a = 0, "scale"_a, "dc"_a,
           "dc_weight"_a)
      .def("push",
           [](FrontEnd& self, const InputArray<Complex>& samples) {
             return to_array(without_gil([&] { return self.push(samples.data(), samples.size()); }));
           })
      .def("flush", [](FrontEnd& self) { return to_array(without_gil([&] { return self.flush(); })); });
  module.def("block_levels", [](const InputArray<Complex>& samples, Index length) {
    if (length < kMaxLanes) {
      throw std::invalid_argument("a block is too short");
    }
    const Index blocks = samples.size() / length;
    std::vector<float> means(blocks);
    std::vector<float> peaks(blocks);
    block_levels(samples.data(), blocks, length, means.data(), peaks.data());
    return py::make_tuple(to_array(std::move(means)), to_array(std::move(peaks)));
  });
}
