// What the processor offers. It is asked directly: the compilers' own __builtin_cpu_supports needs
// a runtime library that is not linked on Windows and macOS.
#pragma once

#include <cstdint>

namespace pendler {

enum class Isa { portable, avx2, avx512 };

#if defined(__x86_64__)

struct CpuId {
  std::uint32_t a, b, c, d;
  explicit CpuId(std::uint32_t leaf) {
    asm("cpuid" : "=a"(a), "=b"(b), "=c"(c), "=d"(d) : "a"(leaf), "c"(0));
  }
};

// The bits are those of Intel's Software Developer's Manual, volume 2, under CPUID.
inline Isa best_isa() {
  const auto has = [](std::uint32_t word, auto... bit) { return ((word >> bit & 1) && ...); };
  if (CpuId(0).a < 7 || !has(CpuId(1).c, 12, 27, 28)) return Isa::portable;  // FMA, OSXSAVE, AVX
  std::uint32_t saved, unused;  // the registers that the operating system saves
  asm volatile("xgetbv" : "=a"(saved), "=d"(unused) : "c"(0));
  const std::uint32_t extended = CpuId(7).b;
  if (!has(saved, 1, 2) || !has(extended, 5)) return Isa::portable;
  return has(saved, 5, 6, 7) && has(extended, 16, 17, 31) ? Isa::avx512 : Isa::avx2;  // F, DQ, VL
}

// Whether float32 storage pays. The first Zen widens numbers more slowly than it fetches them.
inline bool widens_quickly() {
  static const bool is_first_zen = [] {  // asking takes microseconds in a virtual machine
    const std::uint32_t id = CpuId(1).a, family = (id >> 8 & 0xf) + (id >> 20 & 0xff);
    return family == 0x17 && (id >> 16 & 0xf) < 3;  // models below 0x30
  }();
  return !is_first_zen;
}

#else

inline Isa best_isa() { return Isa::portable; }
inline bool widens_quickly() { return true; }

#endif

}  // namespace pendler
