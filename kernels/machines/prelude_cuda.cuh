// What the kernels' words mean on a GPU: a value is a scalar, and its lane is threadIdx.x.
// `real`, LANES, ROWS and BLOCKS_PER_SM are defined ahead of this file. A block is LANES x ROWS threads.

typedef long long Index;
constexpr int ORIENTATION_BITS = 3, ORIENTATIONS = 8;  // a link is a slot, and then these bits
typedef real Value;

#define INLINE __device__ __forceinline__
#define KERNEL(name, ...) \
  extern "C" __global__ void __launch_bounds__(LANES * ROWS, BLOCKS_PER_SM) name(__VA_ARGS__)
#define BLOCK ((Index)blockIdx.x)
#define NEXT_BLOCK BLOCK
#define UNROLL _Pragma("unroll")
#define UNROLL_BY_7 _Pragma("unroll 7")
#define KEEP_ROLLED _Pragma("unroll 1")

// Tasks are independent within a phase, and BARRIER ends the phase.
#define FOR_TASKS(task, count) KEEP_ROLLED for (int task = threadIdx.y; task < (count); task += ROWS)
// For a loop that follows `before` other tasks of the phase, so that idle threads take it.
#define FOR_MORE_TASKS(task, count, before) \
  KEEP_ROLLED for (int task = (threadIdx.y + ROWS - (before) % ROWS) % ROWS; task < (count); task += ROWS)
#define FOR_TASK_PAIRS(outer, outers, inner, inners) \
  FOR_TASKS(pair, (outers) * (inners)) if (const int outer = pair / (inners), inner = pair % (inners); true)
#define BARRIER() __syncthreads()

// A TABLE may be indexed by task. CONSTANTS are for indices that all threads share.
#define TABLE(type) __device__ const type
#define CONSTANTS(type) __constant__ const type

// A run of values, each LANES scalars wide.
template <class T> struct Span {
  T* own;
  INLINE T& operator[](int i) const { return own[i * LANES]; }
  INLINE Span operator+(Index i) const { return {own + i * LANES}; }
};
template <class T> INLINE Span<T> span(T* values) { return {values + threadIdx.x}; }
typedef Span<real> Values;
typedef Span<const real> ConstValues;
typedef short Place;  // an index from a table

extern __shared__ real shared_values[];
#define SCRATCH(name) const Values name = span(shared_values)

INLINE Value splat(real x) { return x; }
INLINE Value inverse_root(Value x) { return rsqrt(x); }
INLINE Value reciprocal(Value x) { return 1 / x; }
INLINE Value magnitude(Value x) { return fabs(x); }
INLINE bool any_lane(Value x) { return x != 0; }  // each thread may take its own branch

// `indices` holds one index for each lane.
INLINE Value load_at(const real* values, const Index* indices) { return values[indices[threadIdx.x]]; }
#define FOR_LANES(lane) for (int lane = threadIdx.x, once = 1; once; once = 0)
// For a kernel with no barrier, whose blocks have `count` lanes in use between them.
#define SKIP_SPARE_LANES(count) if (BLOCK * LANES + threadIdx.x >= (count)) return

// Copies the face that each lane's link names, in this cell's order. Neighbouring threads read
// neighbouring values of one face.
template <int SIZE, const unsigned char* ORDERS>
INLINE void read_face(Values face, const real* traces, const Index* links) {
  const Index link = links[threadIdx.x];
  FOR_TASKS(k, SIZE) face[k] = traces[(link >> ORIENTATION_BITS) + ORDERS[(link & (ORIENTATIONS - 1)) * SIZE + k]];
}

// Writes each lane's SIZE values side by side. The whole block stores one contiguous stretch.
template <int SIZE> INLINE void write_rows(real* rows, Values values) {
  const real* tile = values.own - threadIdx.x;
  for (int i = threadIdx.y * LANES + threadIdx.x; i < SIZE * LANES; i += LANES * ROWS)
    rows[i] = tile[i % SIZE * LANES + i / SIZE];
}

// The reverse.
template <int SIZE> INLINE void read_rows(Values values, const real* rows) {
  FOR_TASKS(k, SIZE) values[k] = rows[threadIdx.x * SIZE + k];
}

// A GPU hides memory latency behind other blocks, so it has nothing to fetch early.
struct Lookahead {
  template <class... Ignored> INLINE Lookahead(Ignored...) {}
  template <int FACE, int SIZE> INLINE void faces(const real*) {}
  INLINE void advance(int) {}
};
struct Stream {
  INLINE Stream(const real*) {}
  INLINE void advance(int) {}
};
