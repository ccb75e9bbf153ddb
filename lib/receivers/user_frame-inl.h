// One user's frame as SIMD arrays: the pilots, padded to whole vectors, and then the data.
#if defined(ONEBIT_USER_FRAME_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef ONEBIT_USER_FRAME_INL_H
#undef ONEBIT_USER_FRAME_INL_H
#else
#define ONEBIT_USER_FRAME_INL_H
#endif

#include "products/fft.h"
#include "receivers/estimate.h"
#include "support/simd-inl.h"

HWY_BEFORE_NAMESPACE();
namespace onebit::HWY_NAMESPACE {

constexpr double kTwoPi = 2 * M_PI;

struct ComplexVec {
  Vec re, im;
};

HWY_INLINE ComplexVec load(const Planar& from, size_t i) {
  return {load(from.re() + i), load(from.im() + i)};
}

HWY_INLINE ComplexVec times(ComplexVec a, ComplexVec b) {
  return {hn::NegMulAdd(a.im, b.im, a.re * b.re), hn::MulAdd(a.im, b.re, a.re * b.im)};
}

// exp(j (phase + slope place)) to 1e-6, for one vector of places. Whole turns are dropped in double
// precision, as a long frame has thousands of them.
HWY_INLINE ComplexVec phasors(double phase, double slope, const double* places) {
  constexpr double kRounder = 6755399441055744.0;  // adding 1.5 * 2^52 rounds to a whole number
  HWY_ALIGN float half_angles[kLanes];
  for (size_t i = 0; i < kLanes; ++i) {
    const double turns = phase / kTwoPi + slope / kTwoPi * places[i];
    half_angles[i] = float(M_PI * (turns - ((turns + kRounder) - kRounder)));
  }
  // The Taylor series of the half angle's cosine and sine, in Horner's form.
  const Vec x = load(half_angles);
  Vec cosine = all(1);
  Vec sine = all(1);
  for (int n = 12; n > 0; n -= 2) {
    cosine = hn::NegMulAdd(x * x * all(1.f / float(n * (n - 1))), cosine, all(1));
    sine = hn::NegMulAdd(x * x * all(1.f / float(n * (n + 1))), sine, all(1));
  }
  const ComplexVec half{cosine, sine * x};
  return times(half, half);
}

class UserFrame {
 public:
  explicit UserFrame(const FrameLayout& layout)
      : layout(layout),
        pilots(layout.pilots),
        data(layout.positions.size() - pilots),
        data_start(padded(pilots)),
        places(data_start + padded(data)),
        rounded_places(places.size()),
        pilot_symbols(pilots),
        samples(places.size()),
        by_offset(layout.fft_size ? places.size() : 0),
        in_time_(layout.fft_size),
        times_(padded(layout.fft_size)),
        steady_(layout.fft_size),
        fft_in_(2 * layout.fft_size),
        fft_out_(2 * layout.fft_size) {
    for (size_t i = 0; i < pilots; ++i) origin += double(layout.positions[i]) / double(pilots);
    for (size_t i = 0; i < pilots + data; ++i) places[slot(i)] = position(slot(i)) - origin;
    std::copy(places.begin(), places.end(), rounded_places.begin());
    const double size = double(layout.fft_size);
    for (size_t t = 0; t < layout.fft_size; ++t) times_[t] = (double(t) - (size - 1) / 2) / size;
    if (layout.fft_size) fft_.emplace(layout.fft_size, false);
  }

  // Takes a user's column of a frame and of the pilots. It scales the symbols' samples to unit mean
  // power, and returns the factor that undoes that; or 0, if the frame has no usable power.
  double read(View<const std::complex<double>> frame, View<const Complex> known, size_t user) {
    double power = 0;
    for (size_t t = 0; t < frame.rows; ++t) power += std::norm(frame.row(t)[user]);
    const double scale = std::sqrt(power / double(pilots + data));
    if (!std::isnormal(scale)) return 0;
    for (size_t i = 0; i < pilots; ++i) pilot_symbols.set(i, known.row(i)[user]);
    if (fft_) return read_ofdm(frame, user, scale);
    for (size_t i = 0; i < pilots + data; ++i)
      samples.set(slot(i), Complex(frame.row(layout.positions[i])[user] / scale));
    return scale;
  }

  // In OFDM, brings `samples` and `by_offset` up to date for an offset in carrier spacings.
  void remove_offset(double offset) {
    if (!fft_ || offset_ == offset) return;
    offset_ = offset;
    for (size_t t = 0; t < times_.size(); t += kLanes) {
      const ComplexVec steady = times(load(in_time_, t), phasors(0, -kTwoPi * offset, &times_[t]));
      store(steady.re, steady_.re() + t);
      store(steady.im, steady_.im() + t);
    }
    to_carriers(samples);
    for (size_t t = 0; t < layout.fft_size; ++t) {
      const float angle = float(kTwoPi * times_[t]);
      steady_.set(t, {angle * steady_.im()[t], -angle * steady_.re()[t]});
    }
    to_carriers(by_offset);
  }

  int64_t position(size_t slot) const {
    return layout.positions[slot < pilots ? slot : slot - data_start + pilots];
  }

  // The least and the greatest place among the pilots and the first `window` data symbols.
  std::pair<double, double> extent(size_t window) const {
    const auto first = layout.positions.begin();
    const auto [least, most] = std::minmax_element(first, first + pilots + window);
    return {double(*least) - origin, double(*most) - origin};
  }

  const FrameLayout& layout;
  const size_t pilots, data, data_start;
  double origin = 0;           // the pilots' mean position
  std::vector<double> places;  // the positions, counted from the origin
  Floats rounded_places;
  Planar pilot_symbols;
  Planar samples;
  Planar by_offset;  // in OFDM, the samples' derivative by the offset

 private:
  // Where the layout's symbol i lies in the arrays.
  size_t slot(size_t i) const { return i < pilots ? i : i - pilots + data_start; }

  // The unused bins may hold far more power than the carriers, and must not set the scale.
  double read_ofdm(View<const std::complex<double>> frame, size_t user, double rough_scale) {
    const auto read_at = [&](double scale) {
      for (size_t t = 0; t < frame.rows; ++t) in_time_.set(t, Complex(frame.row(t)[user] / scale));
      offset_.reset();
    };
    read_at(rough_scale);
    remove_offset(0);
    const double share = dot(samples, samples) / double(pilots + data);
    if (share < 1e-12) return 0;  // that is only rounding
    const double scale = rough_scale * std::sqrt(share);
    read_at(scale);
    return scale;
  }

  // The unitary DFT of steady_, on the carriers.
  void to_carriers(Planar& carriers) {
    const int64_t size = int64_t(layout.fft_size);
    steady_.write(reinterpret_cast<Complex*>(fft_in_.data()));
    (*fft_)(fft_in_.data(), fft_out_.data());
    const float unitary = 1 / std::sqrt(float(size));
    for (size_t i = 0; i < pilots + data; ++i) {
      const int64_t bin = layout.positions[i] + (layout.positions[i] < 0 ? size : 0);
      carriers.set(slot(i), {unitary * fft_out_[2 * bin], unitary * fft_out_[2 * bin + 1]});
    }
  }

  Planar in_time_;
  std::vector<double> times_;  // in OFDM symbols, from the symbol's middle
  Planar steady_;              // in_time_ without the offset
  Floats fft_in_, fft_out_;
  std::optional<Fft> fft_;
  std::optional<double> offset_;  // for which `samples` holds
};

}  // namespace onebit::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();
#endif
