// Every exchange of a hub for another node, one to a block. Its twin is heuristics/hubs/path_kernels.py.

// totals[position * n + site] = the sum of weights times cheapest unit costs, with `site` in place of that hub.
extern "C" __global__ void exchange_costs(const double* cost, const double* weights, const whole* hubs, double* totals,
                                          double collection, double transfer, double distribution, whole n, whole p,
                                          whole first) {
    const whole exchange = first + blockIdx.x, replaced = exchange / n, site = exchange % n;
    double *reach = own_shared(), *opened = reach + p;
    for (whole position = threadIdx.x; position < p; position += blockDim.x) {
        opened[position] = (double)(position == replaced ? site : hubs[position]);
    }
    __syncthreads();
    double total = 0;
    for (whole origin = 0; origin < n; origin++) {
        for (whole last = threadIdx.x; last < p; last += blockDim.x) {
            double least = NOWHERE;
            for (whole position = 0; position < p; position++) {
                const whole hub = (whole)opened[position];
                least = fmin(least, collection * cost[origin * n + hub] + transfer * cost[hub * n + (whole)opened[last]]);
            }
            reach[last] = least;
        }
        __syncthreads();
        for (whole node = threadIdx.x; node < n; node += blockDim.x) {
            double least = NOWHERE;
            for (whole last = 0; last < p; last++) {
                least = fmin(least, reach[last] + distribution * cost[(whole)opened[last] * n + node]);
            }
            total += weights[origin * n + node] * least;
        }
        __syncthreads();
    }
    total = block_sum(total);
    if (threadIdx.x == 0) totals[exchange] = total;
}
