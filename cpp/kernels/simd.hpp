// Loops written once and run on the widest instruction set that the processor has.
//
// `vectorised` inlines a generic lambda into one wrapper per instruction set. Nothing outside
// those wrappers is compiled for more than the baseline, so one binary runs everywhere.
#pragma once

#include <algorithm>
#include <atomic>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <new>
#include <utility>
#include <vector>

#include "kernels/processor.hpp"

#if defined(__x86_64__)
#include <immintrin.h>
#if defined(_MSC_VER) && __clang_major__ < 19
#error "clang-cl must be version 19 or later: earlier ones hide the wider instruction sets"
#endif
#endif

namespace pendler {

using std::size_t;

static_assert(std::endian::native == std::endian::little);

inline std::atomic<Isa> active_isa{best_isa()};

// Members of a batch that advance together: one cache line of doubles.
inline constexpr size_t kLanes = 8;
// Or this many, where there are so few places that calling a loop costs more than running it.
inline constexpr size_t kMostLanes = 128;

constexpr size_t round_up(size_t count, size_t unit) { return (count + unit - 1) / unit * unit; }

template <class T>
struct CacheAligned {
  using value_type = T;
  CacheAligned() = default;
  template <class U>
  CacheAligned(const CacheAligned<U>&) {}
  T* allocate(size_t n) { return static_cast<T*>(operator new(n * sizeof(T), kLine)); }
  void deallocate(T* memory, size_t) { operator delete(memory, kLine); }
  bool operator==(const CacheAligned&) const = default;
  static constexpr std::align_val_t kLine{64};
};

template <class T>
using Aligned = std::vector<T, CacheAligned<T>>;
using Array = Aligned<double>;

template <size_t W, class Number>
struct Register {
  typedef Number Type __attribute__((vector_size(sizeof(Number) * W)));
};

// One register of W numbers.
template <size_t W, class Number = double>
struct Simd {
  static constexpr size_t width = W;
  using Pack = typename Register<W, Number>::Type;

  // The same register for another type of number, but no more than eight of those.
  template <class Other>
  using Of = Simd<std::min(size_t{8}, W * sizeof(Number) / sizeof(Other)), Other>;

  template <class From>
  static void load(Pack& pack, const From* from) {
    if constexpr (std::is_same_v<From, Number>) {
      std::memcpy(&pack, from, sizeof pack);
    } else {
      [&]<size_t... I>(std::index_sequence<I...>) {
        pack = Pack{Number(from[I])...};
      }(std::make_index_sequence<W>{});
    }
  }
  // Plain loads: the gather instructions are slower on many processors.
  static void gather(Pack& pack, const Number* from, const std::uint32_t* at) {
    std::uint64_t pairs[W / 2];  // half as many loads
    std::memcpy(pairs, at, sizeof pairs);
    [&]<size_t... I>(std::index_sequence<I...>) {
      pack = Pack{from[std::uint32_t(pairs[I / 2] >> I % 2 * 32)]...};
    }(std::make_index_sequence<W>{});
  }
  // Keeps a pack in its register, where the compiler would load it again for each use.
  static void hold(Pack&) {}
  static void store(Number* to, const Pack& pack) { std::memcpy(to, &pack, sizeof pack); }
  static double sum(const Pack& pack) {
    if constexpr (W == 2) {
      return pack[0] + pack[1];
    } else {
      typename Simd<W / 2>::Pack halves[2];
      std::memcpy(halves, &pack, sizeof pack);
      return Simd<W / 2>::sum(halves[0] + halves[1]);
    }
  }
};

#if defined(__x86_64__)
#define PENDLER_AVX2 gnu::target("avx2,fma")
#define PENDLER_AVX512 gnu::target("avx2,fma,avx512f,avx512dq,avx512vl")

// Compilers do not find the single widening load on their own.
template <>
template <>
[[PENDLER_AVX2]] inline void Simd<4>::load(Pack& pack, const float* from) {
  pack = _mm256_cvtps_pd(_mm_loadu_ps(from));
}
template <>
template <>
[[PENDLER_AVX512]] inline void Simd<8>::load(Pack& pack, const float* from) {
  pack = _mm512_maskz_cvtps_pd(0xff, _mm256_loadu_ps(from));
}

template <>
[[PENDLER_AVX2]] inline void Simd<4>::hold(Pack& pack) {
  asm("" : "+x"(pack));
}
template <>
[[PENDLER_AVX512]] inline void Simd<8>::hold(Pack& pack) {
  asm("" : "+v"(pack));
}

template <class Kernel>
[[PENDLER_AVX2, gnu::flatten]] auto on_avx2(Kernel kernel) {
  return kernel(Simd<4>{});
}
template <class Kernel>
[[PENDLER_AVX512, gnu::flatten]] auto on_avx512(Kernel kernel) {
  return kernel(Simd<8>{});
}
#endif

template <class Kernel>
[[gnu::flatten, gnu::noinline]] auto on_baseline(Kernel kernel) {
  return kernel(Simd<2>{});
}

template <class Kernel>
auto vectorised(Kernel kernel) {
#if defined(__x86_64__)
  const Isa isa = active_isa.load(std::memory_order_relaxed);
  if (isa == Isa::avx512) return on_avx512(kernel);
  if (isa == Isa::avx2) return on_avx2(kernel);
#endif
  return on_baseline(kernel);
}

// Calls body(i) for i below count. Iterations must not depend on each other.
template <class Body>
void each(size_t count, Body body) {
  if (count == 1) return body(0);  // one region, where the call would cost more than the work
  vectorised([=](auto) {
    const Body local = body;  // a copy that no store can alias
    const size_t end = count;
#pragma omp simd
    for (size_t i = 0; i < end; ++i) local(i);
  });
}

// The largest term(i), or 0. NaN terms are passed over.
template <class Term>
double largest(size_t count, Term term) {
  return vectorised([=](auto) {
    const Term local = term;
    const size_t end = count;
    double most = 0;
#pragma omp simd reduction(max : most)
    for (size_t i = 0; i < end; ++i) {
      const double value = local(i);
      most = value > most ? value : most;
    }
    return most;
  });
}

// Ahead of a wave, prevalence falls through the subnormal numbers, which are a hundred times
// slower on x86. While this lives, the thread treats them as zero.
class FlushSubnormals {
#if defined(__x86_64__)
 public:
  FlushSubnormals() : saved_(_mm_getcsr()) { _mm_setcsr(saved_ | 0x8040); }
  ~FlushSubnormals() { _mm_setcsr(saved_); }

 private:
  unsigned saved_;
#endif
};

}  // namespace pendler
