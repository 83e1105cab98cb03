// The knapsack's sub-problems by branch and bound, one to a thread. Its twin is heuristics/mmkp/decomposition.py.

#define DEEPEST 8

// A block for each resource.
extern "C" __global__ void measure_unused(const double* weights, const double* capacities, const whole* choice,
                                          double* unused, whole groups, whole resources) {
    double used = 0;
    for (whole group = threadIdx.x; group < groups; group += blockDim.x) {
        used += weights[choice[group] * resources + blockIdx.x];
    }
    used = block_sum(used);
    if (threadIdx.x == 0) unused[blockIdx.x] = capacities[blockIdx.x] - used;
}

// rooms is by resource, then by sub-problem, so that neighbouring threads read neighbouring numbers.
extern "C" __global__ void solve_parts(const whole* starts, const double* profits, const double* weights,
                                       const double* unused, whole* choice, double* rooms, whole groups,
                                       whole resources, whole most_nodes, whole depth, whole count, whole stride,
                                       whole shift, whole every, whole phase) {
    const whole sub = (whole)blockIdx.x * blockDim.x + threadIdx.x;
    if (sub >= count) return;
    const whole sharing = (count - phase + every - 1) / every, left = (groups - sub + count - 1) / count;
    if (left < depth) depth = left;
    double* room = rooms + sub;
    whole members[DEEPEST], at[DEEPEST];
    double best_after[DEEPEST + 1], best = 0, profit = 0;
    for (whole k = 0; k < resources; k++) room[k * count] = sub % every == phase ? unused[k] / sharing : 0.0;
    best_after[depth] = 0;
    for (whole slot = depth - 1; slot >= 0; slot--) {
        const whole group = members[slot] = (stride * (slot * count + sub) + shift) % groups;
        best += profits[choice[group]];
        best_after[slot] = best_after[slot + 1] + profits[starts[group]];
        for (whole k = 0; k < resources; k++) room[k * count] += weights[choice[group] * resources + k];
    }
    whole slot = 0;
    at[0] = starts[members[0]];
    for (whole node = 0; node < most_nodes; node++) {
        const whole item = at[slot];
        if (item == starts[members[slot] + 1] || profit + profits[item] + best_after[slot + 1] <= best) {
            if (--slot < 0) break;
            profit -= profits[at[slot]];
            for (whole k = 0; k < resources; k++) room[k * count] += weights[at[slot] * resources + k];
            at[slot]++;
            continue;
        }
        bool fits = true;
        for (whole k = 0; k < resources && fits; k++) fits = weights[item * resources + k] <= room[k * count];
        if (fits && slot + 1 < depth) {
            for (whole k = 0; k < resources; k++) room[k * count] -= weights[item * resources + k];
            profit += profits[item];
            slot++;
            at[slot] = starts[members[slot]];
            continue;
        }
        if (fits) {
            best = profit + profits[item];
            for (whole taken = 0; taken < depth; taken++) choice[members[taken]] = at[taken];
        }
        at[slot]++;
    }
}
