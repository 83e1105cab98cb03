// The island genetic algorithm: a block is an island. Its twin is heuristics/hubs/islands.py.
// cost_to and flow_to are the transposed matrices, so that neighbouring threads always read neighbouring numbers.

// SplitMix64 of a counter: any thread can repeat any other's draws.
__device__ inline whole draw(whole seed, whole individual, whole number, whole below) {
    unsigned long long bits = seed + (individual * 16 + number + 1) * 0x9E3779B97F4A7C15ULL;
    bits = (bits ^ (bits >> 30)) * 0xBF58476D1CE4E5B9ULL;
    bits = (bits ^ (bits >> 27)) * 0x94D049BB133111EBULL;
    return (whole)((bits ^ (bits >> 31)) >> 11) % below;
}

// The first node from `node` on, round the ring, that is not among the hubs.
__device__ inline whole spoke_from(whole node, const whole* hubs, whole count, whole n) {
    for (whole position = 0; position < count; position++) {
        if (hubs[position] == node) {
            node = (node + 1) % n;
            position = -1;
        }
    }
    return node;
}

// Children have room for p + 2 hubs, which crossover can give before correction.
extern "C" __global__ void breed(const whole* ancestors, whole* children, whole size, whole n, whole p,
                                 double mutation, whole seed) {
    const whole* ancestor = ancestors + blockIdx.x * p;
    for (whole row = threadIdx.x; row < size; row += blockDim.x) {
        const whole first = blockIdx.x * size, own = first + row;
        const whole cut = draw(seed, own - row % 2, 2, n);
        whole* child = children + own * (p + 2);
        whole count = 0;
        for (int side = 0; side < 2; side++) {
            const whole parent = side == 0 || (row ^ 1) == size ? own : first + (row ^ 1);
            const whole swapped = parent == first ? -1 : draw(seed, parent, 0, p);
            for (whole position = 0; position < p; position++) {
                const whole hub =
                    position == swapped ? spoke_from(draw(seed, parent, 1, n), ancestor, p, n) : ancestor[position];
                if ((hub >= cut) == side) child[count++] = hub;
            }
        }
        for (; count > p; count--) child[draw(seed, own, 3 + count - p, count)] = child[count - 1];
        for (; count < p; count++) child[count] = spoke_from(draw(seed, own, 6 + p - count, n), child, count, n);
        if (draw(seed, own, 10, 1000000) < mutation * 1e6) {
            child[draw(seed, own, 11, p)] = spoke_from(draw(seed, own, 12, n), child, p, n);
        }
    }
}

__device__ inline void allocate_to_nearest(const double* cost_to, const whole* hubs, whole* cluster, whole n, whole p) {
    for (whole node = threadIdx.x; node < n; node += blockDim.x) {
        double least = NOWHERE;
        for (whole position = 0; position < p; position++) {
            const double distance = hubs[position] == node ? -1.0 : cost_to[hubs[position] * n + node];
            if (distance < least) {
                least = distance;
                cluster[node] = position;
            }
        }
    }
    __syncthreads();
}

__device__ inline double allocation_cost(const double* cost, const double* flow, const whole* hubs,
                                         const whole* cluster, whole n, whole p, double collection, double transfer,
                                         double distribution, const double* sent, const double* received) {
    double* onward = own_shared();
    double total = 0;
    for (whole node = threadIdx.x; node < n; node += blockDim.x) {
        const whole hub = hubs[cluster[node]];
        total += collection * sent[node] * cost[node * n + hub] + distribution * received[node] * cost[hub * n + node];
    }
    for (whole from = 0; from < p; from++) {
        for (whole to = threadIdx.x; to < p; to += blockDim.x) onward[to] = transfer * cost[hubs[from] * n + hubs[to]];
        __syncthreads();
        for (whole origin = 0; origin < n; origin++) {
            if (cluster[origin] != from) continue;
            for (whole node = threadIdx.x; node < n; node += blockDim.x) {
                total += flow[origin * n + node] * onward[cluster[node]];
            }
        }
        __syncthreads();
    }
    return block_sum(total);
}

// The whole block prices one child after another, each with every node at its nearest hub.
extern "C" __global__ void evaluate(const double* cost, const double* cost_to, const double* flow, const double* sent,
                                    const double* received, double collection, double transfer, double distribution,
                                    const whole* children, whole* clusters, double* fitness, whole size, whole n,
                                    whole p, whole first, whole last) {
    whole* cluster = clusters + blockIdx.x * n;
    for (whole row = blockIdx.x * size + first; row < blockIdx.x * size + last; row++) {
        const whole* hubs = children + row * (p + 2);
        allocate_to_nearest(cost_to, hubs, cluster, n, p);
        const double total =
            allocation_cost(cost, flow, hubs, cluster, n, p, collection, transfer, distribution, sent, received);
        if (threadIdx.x == 0) fitness[row] = total;
    }
}

// The fittest child becomes the island's ancestor.
extern "C" __global__ void choose(const double* cost_to, const whole* children, const double* fitness,
                                  whole* ancestors, whole* clusters, whole size, whole n, whole p) {
    double least = NOWHERE;
    whole best = blockIdx.x * size;
    for (whole row = blockIdx.x * size + threadIdx.x; row < (blockIdx.x + 1) * size; row += blockDim.x) {
        if (fitness[row] < least) {
            least = fitness[row];
            best = row;
        }
    }
    const whole* hubs = children + block_argmin(least, best) * (p + 2);
    for (whole position = threadIdx.x; position < p; position += blockDim.x) {
        ancestors[blockIdx.x * p + position] = hubs[position];
    }
    allocate_to_nearest(cost_to, hubs, clusters + blockIdx.x * n, n, p);
}

// Each node of the range in turn moves to the cluster where it costs the least, given all the others.
extern "C" __global__ void reallocate(const double* cost, const double* flow, const double* flow_to, const double* sent,
                                      const double* received, double collection, double transfer, double distribution,
                                      const whole* ancestors, whole* clusters, whole n, whole p, whole first,
                                      whole last) {
    const whole* hubs = ancestors + blockIdx.x * p;
    whole* cluster = clusters + blockIdx.x * n;
    double *outflow = own_shared(), *inflow = outflow + p;
    for (whole node = first; node < last; node++) {
        if (hubs[cluster[node]] == node) continue;
        for (whole position = threadIdx.x; position < 2 * p; position += blockDim.x) outflow[position] = 0;
        __syncthreads();
        for (whole other = threadIdx.x; other < n; other += blockDim.x) {
            if (other == node) continue;
            atomicAdd(outflow + cluster[other], flow[node * n + other]);
            atomicAdd(inflow + cluster[other], flow_to[node * n + other]);
        }
        __syncthreads();
        double least = NOWHERE;
        whole best = 0;
        for (whole position = threadIdx.x; position < p; position += blockDim.x) {
            const whole hub = hubs[position];
            double between = flow[node * n + node] * cost[hub * n + hub];
            for (whole other = 0; other < p; other++) {
                between += outflow[other] * cost[hub * n + hubs[other]] + inflow[other] * cost[hubs[other] * n + hub];
            }
            const double price = collection * sent[node] * cost[node * n + hub] +
                                 distribution * received[node] * cost[hub * n + node] + transfer * between;
            if (price < least) {
                least = price;
                best = position;
            }
        }
        best = block_argmin(least, best);
        if (threadIdx.x == 0) cluster[node] = best;
        __syncthreads();
    }
}

extern "C" __global__ void price(const double* cost, const double* flow, const double* sent, const double* received,
                                 double collection, double transfer, double distribution, const whole* ancestors,
                                 const whole* clusters, double* costs, whole n, whole p) {
    const double total = allocation_cost(cost, flow, ancestors + blockIdx.x * p, clusters + blockIdx.x * n, n, p,
                                         collection, transfer, distribution, sent, received);
    if (threadIdx.x == 0) costs[blockIdx.x] = total;
}
