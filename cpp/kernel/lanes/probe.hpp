// The cheap estimate of what rounding costs. It changes entry (i, j), in its stamps and in the elimination,
// by about ε·√(Rᵢ·Cⱼ), where Rᵢ is the largest of |aᵢᵢ|, |dᵢ| and |aᵢₖ|²/|dₖ|, and Cⱼ likewise. So an output
// cᵀx, with Aᵀλ = c, moves by at most about ε·‖√R·λ‖·‖√C·x‖. A random vector g = √C·(noise) follows the
// elimination, and |gᵀx| estimates the second norm; another gives the first. Each lane has its own noise.
#pragma once

#include "kernel/lanes/pending.hpp"

namespace cofactor::COFACTOR_ISA {

// Numbers of either sign, whose sum is zero, and whose mean square is a half.
class Noise {
 public:
  template <class Real>
  COFACTOR_INLINE static Pair<Real> next(std::uint32_t& state) {
    state = state * 1664525u + 1013904223u;
    return {load<Real>(kTable.data() + (state >> 24)), load<Real>(kTable.data() + (state >> 16 & 255))};
  }

 private:
  static constexpr std::array<double, 256 + 16> kTable = [] {
    std::array<double, 256 + 16> table{};
    std::uint32_t state = 1;
    for (int k = 0; k < 128; ++k) {
      state = state * 1664525u + 1013904223u;
      table[k] = (state >> 31 ? 1 : -1) * (0.35 + 0.66 * (state >> 15 & 0xffff) * 0x1p-16);
      table[128 + k] = -table[k];
    }
    for (int k = 0; k < 16; ++k) table[256 + k] = table[k];
    return table;
  }();
};

template <class Ring>
class Probe {
  using Value = typename Ring::Value;
  using Real = typename Ring::Real;
  using Noisy = Pair<Real>;

 public:
  // Factors whose inverse rounding may change by more than this are no proof that the matrix is regular. The
  // margin is for the noise, which may by chance be small.
  static constexpr double kDoubtfulDrift = 0x1p-17;

  struct State {
    Noisy inverse;  // A⁻¹ between the two vectors, which estimates ‖√C·A⁻¹·√R‖
    std::uint32_t random;

    // The relative change of A⁻¹.
    Real drift() const { return Ring::size(inverse) * 0x1p-53; }
    bool is_doubtful(int index) const { return !(lane(drift(), index) < kDoubtfulDrift); }
  };

  explicit Probe(const Setup& setup) : excess_(setup.excess.empty() ? nullptr : setup.excess.data()) {}

  // `size` is the largest square among the pivot and its entry; `reciprocal` is 1/|dₖ|².
  template <Index kSides, class Count, class Below>
  COFACTOR_INLINE void take(const Ring& ring, State& state, const Pending<Real>& pending,
                            Column<Ring, Count>& column, const Slots<Below>& slots, Real size,
                            Real reciprocal) const {
    Noisy found[kSides];
    Real scale[kSides];
    COFACTOR_UNROLL
    for (Index side = 0; side < kSides; ++side) {
      const Value* entries = side ? column.upper : column.lower;
      Noisy* const vector = pending.vectors + side * pending.slots;
      Real* const sizes = pending.sizes + side * pending.slots;
      scale[side] = root(column.k, larger(sizes[slots.own[0]], size));
      sizes[slots.own[0]] = spread<Real>(ring.hidden_zero);
      found[side] = add_noise(ring, state, vector[slots.own[0]], scale[side]);
      const Noisy scaled = ring.multiply(found[side], column.inverse);
      if (side == kSides - 1) state.inverse = ring.add_product(state.inverse, found[0], scaled);
      for (Index t = 0; t < column.below; ++t) {
        const Index place = slots.below[t];
        const Value entry = ring.widen(entries[t]);
        vector[place] = ring.subtract_product(vector[place], entry, scaled);
        const Real square = ring.squared(entry);
        sizes[place] = larger(square * reciprocal * square, sizes[place]);
      }
    }
    column.probed = {found[0], found[kSides - 1], scale[0] * scale[kSides - 1]};
  }

  template <class Count, class Below>
  COFACTOR_INLINE void take(const Ring& ring, State& state, const Pending<Real>& pending,
                            ColumnPair<Ring, Count>& pair, const Slots<Below>& slots,
                            const Real (&size)[2]) const {
    Noisy* const vector = pending.vectors;
    const Real scale[] = {root(pair.k, size[0]), root(pair.k + 1, size[1])};
    const Noisy first = add_noise(ring, state, vector[slots.own[0]], scale[0]);
    const Noisy second = add_noise(ring, state, vector[slots.own[1]], scale[1]);
    pair.probed[0] = {first, first, scale[0] * scale[0]},
    pair.probed[1] = {second, second, scale[1] * scale[1]};
    const auto divided = pair.inverse.times(first, second);
    for (Index t = 0; t < pair.below; ++t) {
      Noisy& target = vector[slots.below[t]];
      target = pair.subtract_from(target, t, divided);
    }
    state.inverse =
        ring.add_product(ring.add_product(state.inverse, first, divided.first), second, divided.second);
  }

 private:
  // √R, from the square of the largest size that pivot k's row has met.
  COFACTOR_INLINE Real root(Index k, Real size) const {
    return rough_fourth_root(excess_ ? larger(spread<Real>(excess_[k].floor), size * excess_[k].crowding)
                                     : size);
  }

  // Takes a pivot's entry out of the vector, with noise of this scale.
  COFACTOR_INLINE Noisy add_noise(const Ring& ring, State& state, Noisy& entry, Real scale) const {
    const Noisy noise = Noise::next<Real>(state.random);
    const Noisy found{fused(noise.re, scale, entry.re), fused(noise.im, scale, entry.im)};
    ring.clear(entry);
    return found;
  }

  const Excess* excess_;
};

}  // namespace cofactor::COFACTOR_ISA
