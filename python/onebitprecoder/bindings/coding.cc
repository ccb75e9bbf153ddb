// The LDPC decoder. It takes a coding.ldpc.LdpcCode.
#include "coding/ldpc.h"
#include "glue.h"

namespace onebit::glue {
namespace {

LdpcCode code_of(const py::object& code) {
  const auto places = code.attr("places").cast<ArrayOf<int32_t>>();
  const auto blocks = code.attr("checked_blocks").cast<ArrayOf<int32_t>>();  // row, column, shift
  LdpcCode result{code.attr("lifting").cast<size_t>(),
                  code.attr("columns").cast<size_t>(),
                  {},
                  {places.data(), places.data() + places.size()},
                  code.attr("k").cast<size_t>(),
                  code.attr("fillers_end").cast<size_t>()};
  const size_t bits = result.lifting * result.columns;
  require(blocks.ndim() == 2 && blocks.shape(1) == 3);
  require(result.data_bits <= result.fillers_end && result.fillers_end < bits);
  for (py::ssize_t b = 0; b < blocks.shape(0); ++b) {
    const size_t row = blocks.at(b, 0), column = blocks.at(b, 1), shift = blocks.at(b, 2);
    require(row <= result.rows.size() && column < result.columns && shift < result.lifting);
    if (row == result.rows.size()) result.rows.emplace_back();
    result.rows[row].push_back({int32_t(column), int32_t(shift)});
  }
  for (const auto& row : result.rows) require(row.size() > 1);
  for (const size_t place : result.places) require(place < bits);
  return result;
}

// Gives the data bits, and for each codeword whether its checks held.
py::tuple decode(const py::object& given, const ArrayOf<float>& llrs, int iterations,
                 const py::object& caller) {
  const LdpcCode code = code_of(given);
  require(llrs.ndim() == 2 && size_t(llrs.shape(1)) == code.places.size());
  const size_t words = llrs.shape(0);
  ArrayOf<uint8_t> bits({words, code.data_bits});
  const View<uint8_t> out{bits.mutable_data(), words, code.data_bits};
  ArrayOf<bool> checks_held(words);
  bool* flags = checks_held.mutable_data();
  run(caller, [&](const Execution& execution) {
    ldpc_decode(code, {llrs.data(), words, code.places.size()}, iterations, out, flags, execution);
  });
  return py::make_tuple(bits, checks_held);
}

}  // namespace

void bind_coding(py::module_& m) { m.def("ldpc_decode", decode); }

}  // namespace onebit::glue
