// Passes over every entry of an array, which each frame meets several times on its way.
#include <algorithm>
#include <cmath>
#include <limits>

#include "kernels.h"

namespace onebit {

bool all_finite(const Complex* entries, size_t count) {
  const float* parts = reinterpret_cast<const float*>(entries);
  int finite = 1;
  for (size_t i = 0; i < 2 * count; ++i)
    finite &= std::abs(parts[i]) <= std::numeric_limits<float>::max();
  return finite;
}

void quantise(const Complex* entries, size_t count, float level, Complex* out) {
  const float* parts = reinterpret_cast<const float*>(entries);
  std::transform(parts, parts + 2 * count, reinterpret_cast<float*>(out),
                 [level](float part) { return part < 0 ? -level : level; });
}

}  // namespace onebit
