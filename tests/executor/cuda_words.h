// CUDA's words for a host compiler. It goes ahead of a kernel's text, which is otherwise unchanged.
#define __device__
#define __global__
#define __constant__
#define __shared__
#define __forceinline__ inline
#define __launch_bounds__(threads, blocks)
#define __syncthreads() executor_barrier(__LINE__)

struct Dim { unsigned x, y, z; };
extern "C" {
extern Dim threadIdx, blockIdx;
void executor_barrier(int line);
}
static double rsqrt(double x) { return 1 / __builtin_sqrt(x); }
static float rsqrt(float x) { return 1 / __builtin_sqrtf(x); }
static double fabs(double x) { return __builtin_fabs(x); }
static float fabs(float x) { return __builtin_fabsf(x); }

// Like the driver, take each argument's bytes as they come. `describe` tells Python what they should be.
template <class T> static T take(const long long* slot) {
  T value;
  __builtin_memcpy(&value, slot, sizeof value);
  return value;
}
template <class... A> struct Call {
  Call(void (*kernel)(A...), A... arguments) { kernel(arguments...); }
};
template <class... A> static void call(void (*kernel)(A...), const long long* slots) {
  Call<A...>{kernel, take<A>(slots++)...};  // braces evaluate from left to right
}

static char code(const double*) { return 'D'; }
static char code(const float*) { return 'F'; }
static char code(const int*) { return 'I'; }
static char code(const long long*) { return 'L'; }
static char code(double) { return 'd'; }
static char code(float) { return 'f'; }
static char code(int) { return 'i'; }
static char code(long long) { return 'l'; }
template <class... A> static void codes(void (*)(A...), char* out) { ((*out++ = code(A{})), ...); }

#define EXECUTOR_ENTRY(name)                                              \
  extern "C" void entry(const long long* slots) { call(name, slots); }    \
  extern "C" void describe(char* out) { codes(name, out); }               \
  extern "C" int most_threads() { return LANES * ROWS; }
