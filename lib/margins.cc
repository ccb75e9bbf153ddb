// The worst user's safety margin, for the precoder block's second output.
#include <algorithm>
#include <cmath>

#include "kernels.h"

namespace onebit {

void worst_margins(View<const Complex> received, View<const Complex> symbols, int order,
                   float* out) {
  const float cot = order == 2 ? 0 : float(1 / std::tan(M_PI / order));
  for (size_t t = 0; t < received.rows; ++t) {
    float worst = INFINITY;
    for (size_t k = 0; k < received.cols; ++k) {
      const Complex y = received.row(t)[k], s = symbols.row(t)[k];
      const float along = y.real() * s.real() + y.imag() * s.imag();
      const float across = y.imag() * s.real() - y.real() * s.imag();
      if (s != 0.f) worst = std::min(worst, along - std::abs(across) * cot);
    }
    out[t] = worst;
  }
}

}  // namespace onebit
