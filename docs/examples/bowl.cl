/* A rippled bowl with its lowest point at 1, 1, ... `real` is double, or float with --precision f32. */
real objective(const real *x, int n) {
    real sum = 0;
    for (int j = 0; j < n; j++) {
        real offset = x[j] - 1;
        sum += offset * offset + 1 - cos(3 * offset);
    }
    return sum;
}
