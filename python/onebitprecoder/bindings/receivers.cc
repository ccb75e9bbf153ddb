// The users' estimator. It takes a FrameLayout and an Alphabet of the package receivers.
#include "glue.h"
#include "receivers/estimate.h"

namespace onebit::glue {
namespace {

template <class T>
std::vector<T> vector_of(const py::object& given) {
  const auto array = given.cast<ArrayOf<T>>();
  return {array.data(), array.data() + array.size()};
}

// For frames of `length` samples.
FrameLayout layout_of(const py::object& given, size_t length) {
  const FrameLayout layout{
      vector_of<int64_t>(given.attr("positions")), given.attr("pilots").cast<size_t>(),
      given.attr("least_slope").cast<double>(),    given.attr("most_slope").cast<double>(),
      given.attr("fft_size").cast<size_t>(),       given.attr("most_offset").cast<double>()};
  require(layout.pilots && layout.pilots < layout.positions.size());
  require(layout.least_slope <= 0 && layout.most_slope >= 0 && layout.most_offset >= 0);
  require(!layout.fft_size || layout.fft_size == length);
  const int64_t least = -int64_t(layout.fft_size);
  for (const int64_t at : layout.positions) require(at >= least && at < int64_t(length));
  return layout;
}

ArrayOf<double> estimate_channels(const py::object& given_layout, const py::object& given_alphabet,
                                  const ArrayOf<std::complex<double>>& frames, const Array& pilots,
                                  const py::object& caller) {
  require(frames.ndim() == 3);
  const size_t count = frames.shape(0), length = frames.shape(1), users = frames.shape(2);
  const FrameLayout layout = layout_of(given_layout, length);
  require(view(pilots).rows == layout.pilots && view(pilots).cols == users);
  const auto weights = given_alphabet.attr("weights").cast<ArrayOf<float>>();
  require(weights.ndim() == 3 && weights.size());
  const Alphabet alphabet{
      vector_of<Complex>(given_alphabet.attr("points")),
      vector_of<float>(given_alphabet.attr("levels")),
      given_alphabet.attr("spacing").cast<double>(),
      given_alphabet.attr("symmetry").cast<int>(),
      {weights.data(), size_t(weights.shape(0) * weights.shape(1)), size_t(weights.shape(2))},
      vector_of<double>(given_alphabet.attr("overshoots")),
      vector_of<double>(given_alphabet.attr("powers")),
      vector_of<double>(given_alphabet.attr("deviations")),
      given_alphabet.attr("radius_step").cast<double>()};
  require(!alphabet.points.empty() && alphabet.powers.size() == alphabet.overshoots.size());
  require(alphabet.overshoots.size() * alphabet.deviations.size() == alphabet.weights.rows);

  ArrayOf<double> estimates({count, users, sizeof(Estimate) / sizeof(double)});
  auto* out = reinterpret_cast<Estimate*>(estimates.mutable_data());
  const View<const std::complex<double>> samples{frames.data(), count * length, users};
  const View<const Complex> known = view(pilots);
  run(caller, [&](const Execution& execution) {
    estimate(layout, alphabet, samples, length, known, out, execution);
  });
  return estimates;
}

}  // namespace

void bind_receivers(py::module_& m) { m.def("estimate_channels", estimate_channels); }

}  // namespace onebit::glue
