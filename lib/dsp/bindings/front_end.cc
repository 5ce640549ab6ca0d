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
}
