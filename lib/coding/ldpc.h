// A layered decoder for a quasi-cyclic LDPC code, such as that of 5G NR.
#pragma once

#include <cstdint>
#include <vector>

#include "support/job.h"

namespace onebit {

// The parity-check matrix is made of `lifting` x `lifting` blocks. Each is zero, or the identity
// shifted: check i of a row of blocks meets bit (i + shift) % lifting of the column.
struct LdpcCode {
  struct Block {
    int32_t column, shift;
  };
  size_t lifting, columns;
  std::vector<std::vector<Block>> rows;
  std::vector<int32_t> places;  // for each LLR that is received, the bit that it is about
  size_t data_bits;             // the first bits, which are the result
  size_t fillers_end;           // from the data bits to here, the bits are known to be 0
};

// From a row of LLRs, ln P(1) / P(0), for each codeword, to a row of bits. NaN counts as 0. It ends
// when all checks hold, or after `iterations`. `checks_held` gets a flag for each codeword, which
// is set if all its checks held and no data bit was left undecided.
void ldpc_decode(const LdpcCode& code, View<const float> llrs, int iterations, View<uint8_t> bits,
                 bool* checks_held, const Execution& execution);

}  // namespace onebit
