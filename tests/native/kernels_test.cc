// Every kernel, on every SIMD target, at awkward sizes and with threads. It has no Python in it, so
// the sanitizers can watch it (scripts/sanitize).
#include <algorithm>
#include <cmath>
#include <cstdio>
#include <random>

#include "support/vector_index.h"
#include "coding/ldpc.h"
#include "receivers/estimate.h"
#include "link/draws.h"
#include "solvers/solvers.h"
#include "support/arrays.h"
#include "link/score.h"

using namespace onebit;
using Array = std::vector<Complex>;
using Kernel = std::function<void(const Frame&, const Execution&)>;

namespace {

int failures = 0;

void expect(bool holds, const char* kernel, const char* what) {
  if (!holds) ++failures, std::printf("  %s: %s\n", kernel, what);
}

AmpOptions amp_options(int candidates, int flips, int quick_flips) {
  AmpOptions options;
  options.iterations = 20, options.runs = 2, options.enough = 2;
  options.damping = options.first_reinforcement = options.last_reinforcement = 0.5f;
  options.variance_floor = 0.01f, options.edge_weight = 2, options.full_power = 0.4f;
  options.first_strength = options.strength = 1.5f;
  options.user_onsager = options.antenna_onsager = 1;
  options.scatter = options.later_scatter = 3;
  options.candidates = candidates, options.flips = flips, options.quick_flips = quick_flips;
  options.smoothness = options.quick_share = 0.7f, options.tail_slope = 10;
  return options;
}

void check_margins(View<const Complex> y, View<const Complex> s, int order) {
  std::vector<float> worst(y.rows);
  worst_margins(y, s, order, worst.data());
  for (size_t t = 0; t < y.rows; ++t) {
    double plain = INFINITY;
    for (size_t k = 0; k < y.cols; ++k) {
      if (s.row(t)[k] == 0.f) continue;
      const double off = std::abs(std::arg(y.row(t)[k] * conj(s.row(t)[k])));
      const double edge = M_PI / order;
      plain = std::min(plain, std::abs(y.row(t)[k]) * std::sin(edge - off) / std::sin(edge));
    }
    expect(plain == worst[t] || std::abs(plain - worst[t]) < 1e-3, "margins", "differ from polar");
  }
}

void check_entries() {
  Array x(19, {-0.f, -3e38f}), levels(x.size());
  quantise(x.data(), x.size(), 2, 4, levels.data());
  expect(levels == Array(x.size(), {2, -2}), "quantise", "gives the wrong levels");
  expect(all_finite(x.data(), x.size()), "all_finite", "refuses finite entries");
  for (Complex& entry : x) {
    for (const Complex bad : {Complex(NAN, 0), Complex(0, -INFINITY)}) {
      entry = bad;
      expect(!all_finite(x.data(), x.size()), "all_finite", "misses an entry");
    }
    entry = 0;
  }
}

void check(size_t users, size_t antennas, int order) {
  constexpr size_t kVectors = 11;
  std::mt19937 random(1);
  std::normal_distribution<float> normal(0, std::sqrt(0.5f));
  Array h(users * antennas), adjoint(h.size()), raw(kVectors * users), s(raw.size());
  for (size_t i = 0; i < h.size(); ++i) {
    h[i] = {normal(random), normal(random)};
    adjoint[i % antennas * users + i / antennas] = conj(h[i]) / float(antennas + users);
  }
  for (size_t i = 0; i < raw.size(); ++i)
    raw[i] = std::polar(i % 7 ? 3.f : 0.f, float(2 * M_PI * (random() % order) / order));
  unit_phases(raw.data(), raw.size(), s.data());
  const View<const Complex> channel{h.data(), users, antennas};
  const View<const Complex> symbols{s.data(), kVectors, users};
  const Array ones(kVectors * antennas, {1, 1});
  const View<const Complex> start{ones.data(), kVectors, antennas};
  const View<const Complex> inverse{adjoint.data(), antennas, users};
  std::vector<Verdict> verdicts(kVectors);

  const std::pair<const char*, Kernel> kernels[] = {
      {"falm", [&](auto& f, auto& e) { falm(f, {0.01f, {0.1f, 1, 10, 100}, 30, 1e-4f}, e); }},
      {"falm on a working set",
       [&](auto& f, auto& e) {
         falm(f, {0.01f, {0.1f, 1, 10, 100}, 30, 1e-4f, 0.3f, 2 * antennas, 0.2f}, e);
       }},
      {"squid", [&](auto& f, auto& e) { squid(f, {inverse, 10, 20}, e); }},
      {"c2po", [&](auto& f, auto& e) { c2po(f, {0.5f / (antennas + users), 1.25f, 20}, e); }},
      {"box", box_relaxation},
      {"polish", [&](auto& f, auto& e) { polish(f, start, amp_options(0, 200, 0), e); }},
      {"amp-tabu",
       [&](auto& f, auto& e) { amp_tabu(f, amp_options(40, 30, 300), verdicts.data(), e); }},
  };
  for (const auto& [name, kernel] : kernels) {
    Array alone(ones.size()), shared(ones.size()), y(s.size());
    kernel({channel, symbols, {alone.data(), kVectors, antennas}, order}, {1, {}});
    kernel({channel, symbols, {shared.data(), kVectors, antennas}, order}, {3, {}});
    expect(alone == shared, name, "depends on the threads");

    multiply(channel, {alone.data(), kVectors, antennas}, {y.data(), kVectors, users}, {2, {}});
    for (size_t i = 0; i < y.size(); ++i) {
      Complex plain = 0;
      for (size_t n = 0; n < antennas; ++n)
        plain += h[i % users * antennas + n] * alone[i / users * antennas + n];
      expect(std::abs(plain - y[i]) < 1e-3f, "multiply", "differs from a plain sum");
      if (antennas >= 8 * users && s[i] != 0.f)
        expect(std::abs(std::arg(plain * conj(s[i]))) < M_PI / order, name, "misses the wedge");
    }
    check_margins({y.data(), kVectors, users}, symbols, order);
  }
}

// Every solver that takes them, on cells and with finer DACs; or on an OFDM symbol.
void check_variants(size_t users, size_t antennas, size_t vectors, int phases, const Ofdm* ofdm) {
  const size_t rows = ofdm ? users * ofdm->width : users;
  const size_t cols = antennas * (ofdm ? ofdm->size : 1);
  const size_t taps = ofdm ? 2 : 1;
  const size_t carriers = ofdm ? ofdm->bins.size() : 1;
  Array h(taps * users * antennas), s(vectors * rows),
      inverse((ofdm ? carriers * users : antennas) * users, 1e-3f);
  draw_gaussian({1, 2, 3}, h.size(), h.data());
  std::vector<uint8_t> labels(s.size());
  draw_labels({1, 2, 3}, 4, labels.size(), labels.data());
  for (size_t i = 0; i < s.size(); ++i)
    if (!ofdm || i % ofdm->width < carriers)
      s[i] = Complex(labels[i] % 4 * 2 - 3, labels[i] / 4 * 2 - 3) * 0.31623f;
  expect(onto_grid(s.data(), s.size(), 16, s.data()) == s.size(), "onto_grid", "refuses a point");
  std::vector<Verdict> verdicts(vectors);
  const Array given(vectors * cols, Complex(1, -1));
  AmpOptions amp = amp_options(ofdm ? 0 : 20, 5, 300);
  if (ofdm && !ofdm->quiet.empty()) amp.shaping = 10;
  std::vector<Kernel> kernels = {
      [&](auto& f, auto& e) { amp_tabu(f, amp, verdicts.data(), e); },
      [&](auto& f, auto& e) { judge(f, {given.data(), f.vectors(), cols}, verdicts.data(), e); },
      [&](auto& f, auto& e) { falm(f, {0.05f, {1, 10}, 3, 0}, e); },
      [&](auto& f, auto& e) {
        squid(f, {{inverse.data(), inverse.size() / users, users}, 10, 3}, e);
      }};
  if (!ofdm) {
    kernels.push_back(box_relaxation);
    kernels.push_back([&](auto& f, auto& e) { c2po(f, {1e-3f, 1.25f, 5}, e); });
  }
  for (const Kernel& kernel : kernels) {
    Array x[2] = {Array(vectors * cols), Array(vectors * cols)};
    for (const size_t threads : {1, 2}) {
      const View<Complex> out{x[threads - 1].data(), vectors, cols};
      const View<const Complex> symbols{s.data(), vectors, rows};
      run_frames({{0, 0, 1}, {0, 1, vectors - 1}}, {threads, {}}, [&](auto& piece, auto& own) {
        if (&kernel <= &kernels[1] && piece.first) return;  // they would share their verdicts
        kernel({{h.data(), taps * users, antennas},
                symbols.part(piece),
                out.part(piece),
                16,
                0.5f,
                phases,
                ofdm},
               vectors == 1 ? Execution{threads, {}} : own);
      });
    }
    expect(x[0] == x[1] && x[0][0] != 0.f, "a variant", "depends on the threads");
  }
}

void check_counting(size_t vectors, size_t users) {
  const size_t size = vectors * users;
  Array y(size), noise(size);
  draw_gaussian({4, 5, 6}, size, y.data());
  std::vector<uint8_t> zeros(size), positions(size);
  nearest_positions(y.data(), size, 2, 0, positions.data());
  std::vector<int64_t> plain(2 * users);
  count_errors({zeros.data(), vectors, users}, positions.data(), plain.data());
  const std::vector<float> depths(size), ones(users, 1);
  std::vector<int32_t> errors(4 * users);
  Score scores[2];
  score({{{{{-1, 0}, 0}}}, true, 1, {{1, -1}}, 2},
        {vectors, users, y.data(), noise.data(), zeros.data(), depths.data(), ones.data(),
         ones.data(), ones.data()},
        {1, 0.1}, errors.data(), scores);
  expect(std::equal(plain.begin(), plain.end(), errors.begin()), "score",
         "counts unlike the slicer");
  VectorIndex known(1);
  for (size_t i = 0; i < 2 * size; ++i)
    expect(known.number(0, &y[i % size]) == i % size, "distinct", "misnumbers");
}

// Three checks on six columns. The word of zeros is sent, and one of its bits comes in wrong.
void check_decoder(size_t lifting) {
  const auto shift = [lifting](int value) { return int32_t(value % lifting); };
  LdpcCode code{lifting, 6, {}, {}, 2 * lifting, 3 * lifting};
  code.rows = {{{0, 0}, {1, shift(1)}, {2, 0}, {3, 0}},
               {{0, shift(5)}, {1, 0}, {2, shift(3)}, {4, 0}},
               {{0, shift(7)}, {1, shift(2)}, {5, 0}}};
  for (size_t bit = 0; bit < 6 * lifting; ++bit)
    if (bit < code.data_bits || bit >= code.fillers_end) code.places.push_back(int32_t(bit));
  const size_t count = 37, length = code.places.size();
  std::vector<float> llrs(count * length, -4);
  for (size_t word = 0; word < count; ++word) {
    llrs[word * length + word % code.data_bits] = 1;
    llrs[word * length + length - 1] = word % 2 ? NAN : -INFINITY;
  }
  std::vector<uint8_t> bits(count * code.data_bits, 1);
  bool checks_held[count] = {};
  ldpc_decode(code, {llrs.data(), count, length}, 10, {bits.data(), count, code.data_bits},
              checks_held, {2, {}});
  expect(std::count(bits.begin(), bits.end(), 1) == 0, "ldpc_decode", "leaves an error");
  expect(std::count(checks_held, checks_held + count, false) == 0, "ldpc_decode", "fails a check");
}

// Two users' QPSK without noise, with a gain, a phase and a carrier offset that must be found.
void check_receiver(size_t length, size_t pilots) {
  const std::vector<float> weights(7 * 3, 0.3f);
  Alphabet alphabet{{{1, 0}, {0, 1}, {-1, 0}, {0, -1}},
                    {},
                    std::sqrt(2.),
                    4,
                    {weights.data(), 3, 7},
                    {0},
                    {1},
                    {0.1, 0.3, 1},
                    0.3};
  FrameLayout layout{{}, pilots, -0.05, 0.05, 0, 0};
  const size_t users = 2;
  const double gain = 3, phase = 0.4, slope = 0.02;
  Array symbols;
  std::vector<std::complex<double>> samples;
  for (size_t t = 0; t < length; ++t) {
    layout.positions.push_back(int64_t(t));
    for (size_t user = 0; user < users; ++user) {
      symbols.push_back(alphabet.points[(t * t / 3 + user * t) % 4]);
      samples.push_back(std::complex<double>(symbols.back()) * std::polar(gain, phase + slope * t));
    }
  }
  Estimate found[users];
  estimate(layout, alphabet, {samples.data(), length, users}, length,
           {symbols.data(), pilots, users}, found, {2, {}});
  for (const Estimate& each : found) {
    const bool is_right = std::abs(each.gain - gain) < 0.1 && std::abs(each.slope - slope) < 2e-3;
    expect(is_right, "estimate", "misses the gain or the offset");
  }
}

void check_interruption() {
  const Array h(8 * 64, {1, 0}), s(100 * 8, {1, 0});
  Array x(100 * 64);
  const Frame frame{{h.data(), 8, 64}, {s.data(), 100, 8}, {x.data(), 100, 64}, 4};
  c2po(frame, {1e-3f, 1.25f, 2'000'000'000}, {3, [] { return true; }});
  expect(x.back() == 0.f, "c2po", "ran to its end though interrupted");
}

}  // namespace

int main() {
  check_entries();
  for (const std::string& target : simd_targets()) {
    std::printf("%s\n", target.c_str());
    expect(use_simd_target(target), target.c_str(), "cannot be selected");
    for (const size_t users : {1, 3, 17, 33}) {
      for (const size_t antennas : {1, 7, 32, 139})
        for (const int order : {2, 4}) check(users, antennas, order);
    }
    for (const int phases : {4, 8, 16}) check_variants(5, 19, 7, phases, nullptr);
    Ofdm small{30, 3, {29, 1, 2, 3, 4, 5, 6, 7, 8, 9, 17}, 16}, large{256, 16, {}, 208};
    while (large.bins.size() < 200) large.bins.push_back(large.bins.size() + 1);
    check_variants(3, 7, 3, 8, &small);
    check_variants(16, 128, 1, 4, &large);
    small.quiet = {0, 11, 28};
    large.quiet = {220, 255};
    check_variants(3, 7, 3, 4, &small);
    check_variants(16, 128, 1, 4, &large);
    for (const size_t lifting : {2, 15, 72, 384}) check_decoder(lifting);
    for (const size_t length : {17, 33, 401}) check_receiver(length, 8);
    check_counting(1, 3);
    check_counting(300, 7);
    check_interruption();
  }
  std::printf("%d failures\n", failures);
  return failures != 0;
}
