// What all kernels share. This text goes in front of each of the other files.

typedef long long whole;

// The first 2 * blockDim.x entries serve the reductions below; a kernel's own follow.
extern __shared__ double shared[];

#define NOWHERE 1e300

__device__ inline double* own_shared() { return shared + 2 * blockDim.x; }

// The sum over the block, for every thread of it.
__device__ inline double block_sum(double value) {
    shared[threadIdx.x] = value;
    __syncthreads();
    for (unsigned half = blockDim.x / 2; half > 0; half /= 2) {
        if (threadIdx.x < half) shared[threadIdx.x] += shared[threadIdx.x + half];
        __syncthreads();
    }
    const double sum = shared[0];
    __syncthreads();
    return sum;
}

// The index that comes with the block's least value; the lowest of them in a tie.
__device__ inline whole block_argmin(double value, whole index) {
    double* indices = shared + blockDim.x;
    shared[threadIdx.x] = value;
    indices[threadIdx.x] = (double)index;
    __syncthreads();
    for (unsigned half = blockDim.x / 2; half > 0; half /= 2) {
        const unsigned own = threadIdx.x, other = own + half;
        if (own < half &&
            (shared[other] < shared[own] || (shared[other] == shared[own] && indices[other] < indices[own]))) {
            shared[own] = shared[other];
            indices[own] = indices[other];
        }
        __syncthreads();
    }
    const whole least = (whole)indices[0];
    __syncthreads();
    return least;
}
