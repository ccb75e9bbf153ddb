// Searches over all the slopes that a user must allow for, each by one FFT. They give the starts
// from which the posterior is climbed.
//
// The pilots are searched by their correlation with the known symbols. The data are searched by
// their *harmonic*. With M the constellation's symmetry, raising a sample's phasor to the power M
// takes the unknown symbol out of it, as in the estimator of Viterbi and Viterbi. With a weight w
// for each radius, the data's log-likelihood is about
//   Re sum_i w(|y[i]|) exp(j M (arg y[i] - phase - slope place[i])).
// That sum leaves M phases open, and for a wide range several slopes. The pilots decide among them.
#if defined(ONEBIT_SEARCH_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef ONEBIT_SEARCH_INL_H
#undef ONEBIT_SEARCH_INL_H
#else
#define ONEBIT_SEARCH_INL_H
#endif

#include "receivers/posterior-inl.h"

HWY_BEFORE_NAMESPACE();
namespace onebit::HWY_NAMESPACE {

struct Candidate {
  Values at;
  double score;  // about the logarithm of its posterior
};

// Keeps the best `count`, best first, and drops those that score `margin` less than the best.
template <class Scored>
void keep_best(std::vector<Scored>& scored, size_t count, double margin) {
  const auto last = scored.begin() + std::min(count, scored.size());
  std::partial_sort(scored.begin(), last, scored.end(),
                    [](const Scored& a, const Scored& b) { return a.score > b.score; });
  scored.erase(last, scored.end());
  while (scored.size() > 1 && scored.back().score < scored.front().score - margin)
    scored.pop_back();
}

// Whether entry i is a local maximum. An end can be one.
inline bool is_peak(const std::vector<double>& values, size_t i) {
  return (i == 0 || values[i] > values[i - 1]) &&
         (i + 1 == values.size() || values[i] >= values[i + 1]);
}

// The DFT of terms that lie at whole positions, on a grid that is finer than their extent needs.
class Spectrum {
 public:
  Spectrum(std::pair<double, double> extent, double oversampling)
      : size_(power_of_two_from(oversampling * (extent.second - extent.first + 1))),
        fft_(size_, false),
        terms_(2 * size_),
        bins_(2 * size_) {}

  double step() const { return kTwoPi / double(size_); }  // between bins, in radians per position
  void set(int64_t position, Complex term) {
    terms_[index(position)] = term.real();
    terms_[index(position) + 1] = term.imag();
  }
  void transform() { fft_(terms_.data(), bins_.data()); }
  std::complex<double> at(int64_t bin) const { return {bins_[index(bin)], bins_[index(bin) + 1]}; }

 private:
  static size_t power_of_two_from(double least) {
    size_t size = 1;
    while (double(size) < least) size *= 2;
    return size;
  }
  size_t index(int64_t i) const { return 2 * (size_t(i) & (size_ - 1)); }

  size_t size_;
  Fft fft_;
  Floats terms_, bins_;
};

// The sum of the received pilots times their symbols' conjugates, with a slope taken out.
inline std::complex<double> pilot_correlation(const UserFrame& frame, double slope) {
  ComplexVec sums{all(0), all(0)};
  for (size_t i = 0; i < frame.pilots; i += kLanes) {
    const ComplexVec s = load(frame.pilot_symbols, i);  // 0 beyond the last pilot
    const ComplexVec z = times(load(frame.samples, i), phasors(0, -slope, &frame.places[i]));
    const ComplexVec term = times(z, {s.re, hn::Neg(s.im)});
    sums = {sums.re + term.re, sums.im + term.im};
  }
  return {sum(sums.re), sum(sums.im)};
}

// The slope, if the flat link's data repeat every few symbols, as a run of one byte does.
inline std::optional<double> slope_of_repeats(const UserFrame& frame) {
  constexpr size_t kFirstLag = 4, kLagFactor = 4;  // four symbols of any QAM hold whole bytes
  constexpr size_t kLeastData = 64;
  constexpr double kLeastLikeness = 0.6;
  if (frame.layout.fft_size || frame.data < kLeastData) return {};
  double slope = 0;
  for (size_t lag = kFirstLag; 2 * lag <= frame.data; lag *= kLagFactor) {
    std::complex<double> product = 0;
    double power = 0;
    for (size_t i = frame.data_start; i + lag < frame.data_start + frame.data; ++i) {
      product += frame.samples.at(i + lag) * conj(frame.samples.at(i));
      power += (std::norm(frame.samples.at(i + lag)) + std::norm(frame.samples.at(i))) / 2;
    }
    if (!(std::abs(product) > kLeastLikeness * power)) return {};
    slope += std::remainder(std::arg(product) - slope * double(lag), kTwoPi) / double(lag);
  }
  return slope;
}

struct PilotPeaks {
  std::vector<Candidate> peaks;
  double least_slope, most_slope;  // the pilots rule out all slopes beyond these
};

class PilotSearch {
 public:
  PilotSearch(UserFrame& frame, const Posterior& posterior)
      : frame_(frame), posterior_(posterior), spectrum_(frame.extent(0), kOversampling) {}

  // In OFDM, an offset near half a spacing is almost one of the other sign, a carrier further on.
  // A few pilots may match there by chance, so each sign then keeps peaks of its own.
  PilotPeaks run() {
    constexpr double kNearAlias = 0.3;  // in carrier spacings
    const int steps = int(std::lround(frame_.layout.most_offset / kOffsetStep));
    if (frame_.layout.most_offset < kNearAlias) return among_offsets(-steps, steps, steps);
    PilotPeaks found = among_offsets(-steps, 0, steps);
    const PilotPeaks above = among_offsets(1, steps, steps);
    found.peaks.insert(found.peaks.end(), above.peaks.begin(), above.peaks.end());
    keep_best(found.peaks, found.peaks.size(), HUGE_VAL);
    found.least_slope = std::min(found.least_slope, above.least_slope);
    found.most_slope = std::max(found.most_slope, above.most_slope);
    return found;
  }

 private:
  // The offsets are `first` to `last` times the largest one over `steps`.
  PilotPeaks among_offsets(int first, int last, int steps) {
    const FrameLayout& layout = frame_.layout;
    const double step = spectrum_.step();
    const int64_t first_bin = int64_t(std::ceil(layout.least_slope / step));
    const size_t bins = size_t(int64_t(std::floor(layout.most_slope / step)) - first_bin + 1);
    // For each slope, the best score over the offsets, and the offset that has it.
    std::vector<double> scores(bins, -HUGE_VAL), offsets(bins);
    for (int n = first; n <= last; ++n) {
      const double offset = steps ? layout.most_offset * n / steps : 0;
      correlate(offset);
      for (size_t i = 0; i < bins; ++i) {
        const double variance = variance_left_by(spectrum_.at(first_bin + int64_t(i)));
        const double score = -samples_weighed() * std::log(variance);
        if (score > scores[i]) scores[i] = score, offsets[i] = offset;
      }
    }

    PilotPeaks found{{}, layout.most_slope, layout.least_slope};
    const double best = *std::max_element(scores.begin(), scores.end());
    for (size_t i = 0; i < bins; ++i) {
      if (scores[i] < best - kRuledOut) continue;
      const double slope = step * double(first_bin + int64_t(i));
      found.least_slope = std::min(found.least_slope, std::max(slope - step, layout.least_slope));
      found.most_slope = std::max(found.most_slope, std::min(slope + step, layout.most_slope));
      if (is_peak(scores, i)) found.peaks.push_back({{0, slope, offsets[i]}, scores[i]});
    }
    keep_best(found.peaks, kMostPeaks, kPeakMargin);
    for (Candidate& peak : found.peaks) fit_the_rest(peak.at);
    return found;
  }

  static constexpr double kOversampling = 8;
  static constexpr double kOffsetStep = 0.12;  // in carrier spacings
  static constexpr double kRuledOut = 12;      // nats below the best
  static constexpr double kPeakMargin = 6;
  static constexpr size_t kMostPeaks = 6;
  static constexpr double kLeastGain = 0.1;  // of a start, in a frame of unit power

  double samples_weighed() const { return double(frame_.pilots) + Posterior::kPriorSamples; }

  void correlate(double offset) {
    measure_energies(offset);
    for (size_t i = 0; i < frame_.pilots; ++i)
      spectrum_.set(frame_.position(i), frame_.samples.at(i) * conj(frame_.pilot_symbols.at(i)));
    spectrum_.transform();
  }

  void measure_energies(double offset) {
    frame_.remove_offset(offset);
    sent_energy_ = received_energy_ = 0;
    for (size_t i = 0; i < frame_.pilots; ++i) {
      sent_energy_ += std::norm(frame_.pilot_symbols.at(i));
      received_energy_ += std::norm(frame_.samples.at(i));
    }
  }

  // The most probable variance of the noise, after a least-squares fit with this correlation.
  double variance_left_by(std::complex<double> correlation) const {
    const double missed = std::max(received_energy_ - std::norm(correlation) / sent_energy_, 0.0);
    return (missed + Posterior::kPriorSamples * posterior_.typical_variance) / samples_weighed();
  }

  // Fills in the phase, the gain and the noise that go with a slope and an offset.
  void fit_the_rest(Values& at) {
    measure_energies(at[kOffset]);
    const std::complex<double> correlation = pilot_correlation(frame_, at[kSlope]);
    at[kPhase] = std::arg(correlation);
    at[kLogGain] = std::log(std::max(std::abs(correlation) / sent_energy_, kLeastGain));
    at[kLogNoise] = std::log(variance_left_by(correlation) / 2) / 2;
  }

  UserFrame& frame_;
  const Posterior& posterior_;
  Spectrum spectrum_;
  double sent_energy_ = 0, received_energy_ = 0;  // of the pilots
};

class HarmonicSearch {
 public:
  // It looks at the first `window` data symbols.
  HarmonicSearch(UserFrame& frame, const Alphabet& alphabet, const Posterior& posterior,
                 size_t window)
      : frame_(frame),
        alphabet_(alphabet),
        posterior_(posterior),
        window_(window),
        symmetry_(alphabet.symmetry),
        spectrum_(frame.extent(window), kOversampling) {
    for (size_t i = 0; i < window; ++i)
      data_middle_ += frame.places[frame.data_start + i] / double(window);
  }

  // The candidates take their offset, gain, noise and shape from `like`.
  std::vector<Candidate> run(const Values& like, const PilotPeaks& of_pilots) {
    const double least_slope = of_pilots.least_slope, most_slope = of_pilots.most_slope;
    frame_.remove_offset(like[kOffset]);
    transform(like);
    const double step = spectrum_.step() / symmetry_;
    const int64_t first_bin = std::llround(least_slope / step);
    powers_.resize(size_t(std::llround(most_slope / step) - first_bin + 1));
    for (size_t i = 0; i < powers_.size(); ++i)
      powers_[i] = std::norm(spectrum_.at(first_bin + int64_t(i)));
    peaks_.clear();
    for (size_t i = 0; i < powers_.size(); ++i)
      if (is_peak(powers_, i)) peaks_.push_back({first_bin + int64_t(i), std::sqrt(powers_[i])});
    keep_best(peaks_, kPeaksWeighed, HUGE_VAL);

    std::vector<Candidate> found;
    for (const Peak& peak : peaks_) {
      const double slope = step * (double(peak.bin) + shift_to_top(peak.bin));
      found.push_back(with_pilots(like, peak, std::clamp(slope, least_slope, most_slope)));
    }
    keep_best(found, kMostCandidates, kMargin);
    return found;
  }

 private:
  static constexpr double kOversampling = 3;
  static constexpr size_t kPeaksWeighed = 64;
  static constexpr size_t kMostCandidates = 3;
  static constexpr double kMargin = 3;  // in nats

  struct Peak {
    int64_t bin;
    double score;  // the harmonic's size
  };

  // The index of the first of some rising values that is at least x, or else of the last.
  static size_t place_among(const std::vector<double>& values, double x) {
    return size_t(std::lower_bound(values.begin(), values.end() - 1, x) - values.begin());
  }

  void transform(const Values& like) {
    const double deviation = std::sqrt(posterior_.harmful_variance(like) / 2);
    const size_t first_row =
        place_among(alphabet_.overshoots, like[kShape]) * alphabet_.deviations.size();
    const float* weights =
        alphabet_.weights.row(first_row + place_among(alphabet_.deviations, deviation));
    const Vec columns_per_radius = all(float(std::exp(-like[kLogGain]) / alphabet_.radius_step));
    const Vec last_column = all(float(alphabet_.weights.cols - 1));
    const size_t end = frame_.data_start + window_;
    for (size_t i = frame_.data_start; i < end; i += kLanes) {
      const ComplexVec y = load(frame_.samples, i);
      const Vec radius = hn::Sqrt(y.re * y.re + y.im * y.im + all(1e-12f));
      ComplexVec phasor{y.re / radius, y.im / radius};
      for (int power = 1; power < alphabet_.symmetry; power *= 2) phasor = times(phasor, phasor);
      HWY_ALIGN float re[kLanes], im[kLanes], columns[kLanes];
      store(phasor.re, re);
      store(phasor.im, im);
      store(hn::Min(radius * columns_per_radius, last_column), columns);
      for (size_t lane = 0; lane < std::min(kLanes, end - i); ++lane) {
        const float weight = weights[int(columns[lane])];
        spectrum_.set(frame_.position(i + lane), {weight * re[lane], weight * im[lane]});
      }
    }
    spectrum_.transform();
  }

  // In bins, from a peak to the top of the parabola through it and its neighbours.
  double shift_to_top(int64_t bin) const {
    const auto size = [&](int64_t i) { return std::sqrt(std::norm(spectrum_.at(i))); };
    const double bend = 2 * size(bin) - size(bin - 1) - size(bin + 1);
    return bend > 0 ? std::clamp((size(bin + 1) - size(bin - 1)) / (2 * bend), -0.5, 0.5) : 0;
  }

  // Of the phases that the harmonic leaves open, it takes the nearest to the pilots'. The result
  // lies between those two, by how sharply each is known.
  Candidate with_pilots(Values at, const Peak& peak, double slope) const {
    // The DFT gives the phase at position 0. It is carried to the data's middle with the bin's own
    // slope, because there the phase does not depend on the slope.
    const double bin_slope = spectrum_.step() / symmetry_ * double(peak.bin);
    const double at_middle =
        std::arg(spectrum_.at(peak.bin)) / symmetry_ + bin_slope * (frame_.origin + data_middle_);
    const std::complex<double> correlation = pilot_correlation(frame_, slope);
    const double apart = std::remainder(at_middle - slope * data_middle_ - std::arg(correlation),
                                        kTwoPi / symmetry_);
    const double variance = posterior_.harmful_variance(at);
    const double of_pilots = 2 * std::abs(correlation) / (std::exp(at[kLogGain]) * variance);
    const double of_data = symmetry_ * symmetry_ * peak.score;
    const double from_pilots = apart * of_data / (of_data + of_pilots + 1e-30);
    at[kPhase] = std::arg(correlation) + from_pilots;
    at[kSlope] = slope;
    return {at, of_pilots * std::cos(from_pilots) +
                    peak.score * std::cos(symmetry_ * (apart - from_pilots)) +
                    posterior_.slope_prior.log_density(slope)};
  }

  UserFrame& frame_;
  const Alphabet& alphabet_;
  const Posterior& posterior_;
  size_t window_;
  double symmetry_;
  Spectrum spectrum_;
  double data_middle_ = 0;  // the data's mean place
  std::vector<double> powers_;
  std::vector<Peak> peaks_;
};

}  // namespace onebit::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();
#endif
