// The posterior of a user's unknowns: the likelihood of its pilots and data, times weak priors.
#if defined(ONEBIT_POSTERIOR_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef ONEBIT_POSTERIOR_INL_H
#undef ONEBIT_POSTERIOR_INL_H
#else
#define ONEBIT_POSTERIOR_INL_H
#endif

#include <array>

#include "receivers/density-inl.h"

HWY_BEFORE_NAMESPACE();
namespace onebit::HWY_NAMESPACE {

// The phase is the one at the pilots' middle. The noise is a deviation along one axis. It and the
// gain are on the scale of a frame of unit power. density-inl.h defines the shape.
enum Unknown { kPhase, kSlope, kOffset, kLogGain, kLogNoise, kShape, kUnknowns };
// Idle symbols are taken as a Gaussian about 0, with a share of the data and a variance along one
// axis. They tell nothing of the unknowns. With a share of 0, the model has none.
enum IdleValue { kIdleShare = kUnknowns, kIdleVariance, kValues };
using Values = std::array<double, kValues>;
using Matrix = std::array<Values, kUnknowns>;  // symmetric; only the lower triangle is filled

// The logarithm of the posterior at some values, and what a step from there needs.
struct Evaluation {
  Values at;
  double value = 0;
  Values gradient{};
  Matrix certain{};     // the Fisher information of the pilots and the priors
  Matrix if_known{};    // that of the data, if their symbols were known
  Matrix as_unknown{};  // that of the data as they are: the sum of their gradients' outer products
  // Over the data, the sums of a sample's chance to be idle, and of that times its power.
  double idle_count = 0, idle_energy = 0;
};

// A Gaussian with the mean and the variance of a uniform distribution.
struct RangePrior {
  RangePrior(double least, double most)
      : mean((least + most) / 2), precision(12 / ((most - least) * (most - least) + 1e-24)) {}
  double log_density(double x) const { return -precision * (x - mean) * (x - mean) / 2; }
  double mean, precision;
};

class Posterior {
 public:
  // The priors of the noise and of the gain each weigh as much as this many samples.
  static constexpr double kPriorSamples = 0.5;

  Posterior(UserFrame& frame, const Alphabet& alphabet)
      : slope_prior(frame.layout.least_slope, frame.layout.most_slope),
        offset_prior(-frame.layout.most_offset, frame.layout.most_offset),
        typical_variance(alphabet.spacing * alphabet.spacing / 20),
        frame_(frame),
        alphabet_(alphabet) {}

  // From the pilots and the first `window` data symbols.
  Evaluation evaluate(const Values& at, size_t window) {
    frame_.remove_offset(at[kOffset]);
    Evaluation result{at};
    if (alphabet_.has_levels()) {
      add_samples(GridDensity(alphabet_, relative_noise(at), at[kShape]), window, result);
    } else {
      add_samples(CircleDensity(alphabet_, relative_noise(at), at[kShape]), window, result);
    }
    add_priors(result);
    return result;
  }

  // Of the complex noise that LLRs should assume, on the scale of the constellation.
  double harmful_variance(const Values& at) const {
    if (alphabet_.has_levels())
      return GridDensity(alphabet_, relative_noise(at), at[kShape]).harmful_variance();
    return CircleDensity(alphabet_, relative_noise(at), at[kShape]).harmful_variance();
  }

  const RangePrior slope_prior, offset_prior;
  const double typical_variance;  // of a usable link: about one symbol in a thousand is wrong

 private:
  // The shape's prior is exponential, so it stays 0 until the samples clearly show otherwise.
  static constexpr double kMeanOvershoot = 0.1;
  // The narrower the wedges, the more a one-bit precoder's spread along the radius exceeds them.
  double mean_log_width_ratio() const { return 0.2 * std::max(alphabet_.symmetry / 8, 1); }
  // Sums in single precision are moved to double precision after so many samples.
  static constexpr size_t kSummedAtOnce = 1024;

  static double relative_noise(const Values& at) { return std::exp(at[kLogNoise] - at[kLogGain]); }

  template <class Density>
  void add_samples(const Density& density, size_t window, Evaluation& result) const {
    for (size_t first = 0; first < frame_.pilots; first += kSummedAtOnce)
      add_run<true>(density, first, std::min(first + kSummedAtOnce, frame_.pilots), result);
    const size_t end = frame_.data_start + window;
    for (size_t first = frame_.data_start; first < end; first += kSummedAtOnce)
      add_run<false>(density, first, std::min(first + kSummedAtOnce, end), result);
  }

  // Adds the frame's slots from `first` up to `end`.
  template <bool kArePilots, class Density>
  void add_run(const Density& density, size_t first, size_t end, Evaluation& result) const {
    const Values& at = result.at;
    const Vec inverse_gain = all(float(std::exp(-at[kLogGain])));
    Vec value = all(0), place_sum = all(0), place_squares = all(0), offset_squares = all(0);
    Vec idle_count = all(0), idle_energy = all(0);
    Vec gradient[kUnknowns], products[kUnknowns][kUnknowns];
    for (size_t a = 0; a < kUnknowns; ++a) {
      gradient[a] = all(0);
      for (size_t b = 0; b <= a; ++b) products[a][b] = all(0);
    }
    for (size_t i = first; i < end; i += kLanes) {
      const auto counts = hn::FirstN(Tag(), end - i);
      const ComplexVec turn = phasors(-at[kPhase], -at[kSlope], &frame_.places[i]);
      const ComplexVec equaliser{turn.re * inverse_gain, turn.im * inverse_gain};
      const ComplexVec z = times(load(frame_.samples, i), equaliser);
      LogDensity one =
          kArePilots ? density.of_pilot(z, load(frame_.pilot_symbols, i)) : density.of_data(z);
      const Vec place = hn::IfThenElseZero(counts, load(&frame_.rounded_places[i]));

      Vec by[kUnknowns];
      by[kPhase] = one.by_re * z.im - one.by_im * z.re;
      by[kSlope] = by[kPhase] * place;
      by[kOffset] = all(0);
      if (frame_.layout.fft_size) {
        const ComplexVec moved = times(load(frame_.by_offset, i), equaliser);
        by[kOffset] = one.by_re * moved.re + one.by_im * moved.im;
        offset_squares += hn::IfThenElseZero(counts, moved.re * moved.re + moved.im * moved.im);
      }
      // A greater gain shrinks z, the relative noise, and the density of the unscaled sample.
      by[kLogGain] = all(-2) - one.by_re * z.re - one.by_im * z.im - one.by_noise;
      by[kLogNoise] = one.by_noise;
      by[kShape] = one.by_shape;

      if (!kArePilots && at[kIdleShare] > 0) {
        const ComplexVec y = load(frame_.samples, i);
        const Vec power = y.re * y.re + y.im * y.im;
        const Vec is_idle = hn::IfThenElseZero(counts, mix_with_idle(at, power, one.value));
        for (Vec& derivative : by) derivative = hn::NegMulAdd(is_idle, derivative, derivative);
        idle_count += is_idle;
        idle_energy += is_idle * power;
      }
      value += hn::IfThenElseZero(counts, one.value);
      place_sum += place;
      place_squares = hn::MulAdd(place, place, place_squares);
      for (size_t a = 0; a < kUnknowns; ++a) {
        by[a] = hn::IfThenElseZero(counts, by[a]);
        gradient[a] += by[a];
        for (size_t b = group_of(a); b <= a && !kArePilots; ++b)
          products[a][b] = hn::MulAdd(by[a], by[b], products[a][b]);
      }
    }

    const double count = double(end - first);
    result.value += sum(value) - 2 * count * at[kLogGain];
    for (size_t a = 0; a < kUnknowns; ++a) {
      result.gradient[a] += sum(gradient[a]);
      for (size_t b = group_of(a); b <= a && !kArePilots; ++b)
        result.as_unknown[a][b] += sum(products[a][b]);
    }
    result.idle_count += sum(idle_count);
    result.idle_energy += sum(idle_energy);
    const KnownInformation each = density.information();
    Matrix& known = kArePilots ? result.certain : result.if_known;
    known[kPhase][kPhase] += each.turn * count;
    known[kSlope][kPhase] += each.turn * sum(place_sum);
    known[kSlope][kSlope] += each.turn * sum(place_squares);
    known[kOffset][kOffset] += (each.turn + each.gain) / 2 * sum(offset_squares);
    known[kLogGain][kLogGain] += each.gain * count;
    known[kLogNoise][kLogNoise] += each.noise * count;
    known[kShape][kShape] += each.shape * count;
    known[kShape][kLogGain] += each.gain_and_shape * count;
    known[kShape][kLogNoise] += each.noise_and_shape * count;
  }

  // Adds idle symbols to the log density of samples of this power. Gives their chance to be idle.
  HWY_INLINE Vec mix_with_idle(const Values& at, Vec power, Vec& log_density) const {
    // The points' density is on the constellation's scale, and is a sum over them, not a mean.
    const double height = at[kIdleShare] * double(alphabet_.points.size()) / at[kIdleVariance];
    const Vec of_idle = hn::MulAdd(power, all(float(-0.5 / at[kIdleVariance])),
                                   all(float(std::log(height) + 2 * at[kLogGain])));
    const Vec of_points = log_density + all(float(std::log1p(-at[kIdleShare])));
    const Vec largest = hn::Max(of_idle, of_points);
    const Vec idle = exp(of_idle - largest), total = idle + exp(of_points - largest);
    log_density = largest + log(total);
    return idle / total;
  }

  // The first unknown of its group: the angles, or the sizes. As a constellation is its own mirror
  // image, the Fisher information between the two groups is 0.
  static constexpr size_t group_of(size_t unknown) {
    return unknown < kLogGain ? kPhase : kLogGain;
  }

  void add_priors(Evaluation& result) const {
    const Values& at = result.at;
    const auto add = [&](Unknown unknown, double value, double derivative, double information) {
      result.value += value;
      result.gradient[unknown] += derivative;
      result.certain[unknown][unknown] += information;
    };
    const auto add_range = [&](Unknown unknown, const RangePrior& prior) {
      const double x = at[unknown];
      add(unknown, prior.log_density(x), prior.precision * (prior.mean - x), prior.precision);
    };
    add_range(kSlope, slope_prior);
    add_range(kOffset, offset_prior);
    // A few samples can fit by chance, so the variance is drawn towards the typical one.
    const double ratio = typical_variance / (2 * std::exp(2 * at[kLogNoise]));
    add(kLogNoise, kPriorSamples * (std::log(ratio) - ratio), 2 * kPriorSamples * (ratio - 1),
        4 * kPriorSamples * ratio);
    // The signal's share of the frame's power is drawn towards 1, so the gain cannot collapse.
    // Idle symbols lower the frame's power, so with those any greater share is as probable.
    double share = std::exp(2 * at[kLogGain]);
    if (at[kIdleShare] > 0) share = std::min(share, 1.0);
    add(kLogGain, kPriorSamples * (std::log(share) - share), 2 * kPriorSamples * (1 - share),
        4 * kPriorSamples);
    const double mean_shape = alphabet_.has_levels() ? kMeanOvershoot : mean_log_width_ratio();
    add(kShape, -at[kShape] / mean_shape, -1 / mean_shape, 0);
  }

  UserFrame& frame_;
  const Alphabet& alphabet_;
};

}  // namespace onebit::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();
#endif
