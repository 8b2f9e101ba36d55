#include "catalogue/catalogue.h"

#define ROSENBROCK_PAIRS "each(i=1..n/2, 10*(x[2*i]-x[2*i-1]^2), 1-x[2*i-1])"
#define POWELL_QUADS                                                                                         \
    "each(i=1..n/4, x[4*i-3]+10*x[4*i-2], sqrt(5)*(x[4*i-1]-x[4*i]), (x[4*i-2]-2*x[4*i-1])^2, "              \
    "sqrt(10)*(x[4*i-3]-x[4*i])^2)"

/* clang-format off */
const CatalogueEntry catalogue[] = {
    {"ackley", "annealing", 10, 1,
     "20*(1-exp(-0.2*sqrt(sum(i=1..n, x[i]^2)/n))) + (exp(1)-exp(sum(i=1..n, cos(2*pi*x[i]))/n))",
     .lower = "-15", .upper = "30", .minimum = "0", .minimiser = "0"},
    {"schwefel", "annealing", 10, 1, "sum(i=1..n, 418.9828872724337 - x[i]*sin(sqrt(abs(x[i]))))",
     .lower = "-500", .upper = "500", .minimum = "0", .minimiser = "420.968746359982"},
    {"rastrigin", "annealing", 10, 1, "sum(i=1..n, x[i]^2 + (10 - 10*cos(2*pi*x[i])))",
     .lower = "-5.12", .upper = "5.12", .minimum = "0", .minimiser = "0"},
    {"shubert", "annealing", 2, 0, "prod(j=1..2, sum(i=1..5, i*cos((i+1)*x[j]+i)))",
     .lower = "-10", .upper = "10", .minimum = "-186.7309088310239", .minimiser = "-7.0835064, 4.8580569"},
    {"camel", "annealing", 2, 0, "4*x[1]^2 - 2.1*x[1]^4 + x[1]^6/3 + x[1]*x[2] - 4*x[2]^2 + 4*x[2]^4",
     .lower = "-5", .upper = "5", .minimum = "-1.0316284534898774", .minimiser = "0.08984201, -0.7126564"},

    {"branin", "classic", 2, 0, "(x[2] - 5.1/(4*pi^2)*x[1]^2 + 5/pi*x[1] - 6)^2 + 10*(1-1/(8*pi))*cos(x[1]) + 10",
     .lower = "-5, 0", .upper = "10, 15", .minimum = "5/(4*pi)", .minimiser = "pi, 2.275"},
    {"rosenbrock", "classic mgh", 2, 1, .residuals = "each(i=1..n-1, 10*(x[i+1]-x[i]^2), 1-x[i])",
     .lower = "-2.048", .upper = "2.048", .start = "-1.2, 1", .minimum = "0", .minimiser = "1"},
    {"sphere", "classic", 10, 1, "sum(i=1..n, x[i]^2)",
     .lower = "-5.12", .upper = "5.12", .minimum = "0", .minimiser = "0"},
    {"griewank", "classic", 10, 1, "sum(i=1..n, x[i]^2)/4000 + (1 - prod(i=1..n, cos(x[i]/sqrt(i))))",
     .lower = "-600", .upper = "600", .minimum = "0", .minimiser = "0"},
    {"trid", "classic", 6, 1, "sum(i=1..n, (x[i]-1)^2) - sum(i=2..n, x[i]*x[i-1])",
     .lower = "-n^2", .upper = "n^2", .minimum = "-n*(n+4)*(n-1)/6", .minimiser = "i*(n+1-i)"},
    {"bohachevsky", "classic", 2, 0,
     .residuals = "q = x[1]^2 + 2*x[2]^2; a = 3*pi*x[1]; b = 4*pi*x[2]; "
                  "q - 0.3*cos(a) - 0.4*cos(b) + 0.7, q - 0.3*cos(a)*cos(b) + 0.3, q - 0.3*cos(a+b) + 0.3",
     .lower = "-100", .upper = "100", .minimum = "0", .minimiser = "0"},
    /* McKinnon, "Convergence of the Nelder-Mead Simplex Method to a Nonstationary Point". */
    {"mckinnon", "classic", 2, 0, "if(x[1] <= 0, 360, 6)*x[1]^2 + x[2] + x[2]^2",
     .lower = "-2", .upper = "2", .minimum = "-0.25", .minimiser = "0, -0.5"},

    /* More, Garbow and Hillstrom, "Testing Unconstrained Optimization Software", in the sizes and with
     * the starts that Hyun and Lee use. They have no bounds. */
    {"freudenstein_roth", "mgh", 2, 0,
     .residuals = "x[1] - 13 + ((5-x[2])*x[2]-2)*x[2], x[1] - 29 + ((x[2]+1)*x[2]-14)*x[2]",
     .start = "0.5, -2", .minimum = "0", .minimiser = "5, 4"},
    {"powell_badly_scaled", "mgh", 2, 0, .residuals = "1e4*x[1]*x[2] - 1, exp(-x[1]) + exp(-x[2]) - 1.0001",
     .start = "0, 1", .minimum = "0", .minimiser = "1.0981593297e-5, 9.1061467399"},
    {"brown_badly_scaled", "mgh", 2, 0, .residuals = "x[1] - 1e6, x[2] - 2e-6, x[1]*x[2] - 2",
     .start = "1", .minimum = "0", .minimiser = "1e6, 2e-6"},
    {"beale", "mgh", 2, 0, .residuals = "y = [1.5, 2.25, 2.625]; each(i=1..3, y[i] - x[1]*(1-x[2]^i))",
     .start = "1", .minimum = "0", .minimiser = "3, 0.5"},
    {"jennrich_sampson", "mgh", 2, 0, .residuals = "each(i=1..10, 2 + 2*i - exp(i*x[1]) - exp(i*x[2]))",
     .start = "0.3, 0.4", .minimum = "124.36218235561", .minimiser = "0.25782521"},
    {"helical_valley", "mgh", 3, 0,
     .residuals = "turn = atan2(x[2], x[1])/(2*pi); "
                  "10*(x[3] - 10*if(turn < -0.25, turn+1, turn)), 10*(hypot(x[1], x[2]) - 1), x[3]",
     .start = "-1, 0, 0", .minimum = "0", .minimiser = "1, 0, 0"},
    {"bard", "mgh", 3, 0,
     .residuals = "y = [.14, .18, .22, .25, .29, .32, .35, .39, .37, .58, .73, .96, 1.34, 2.10, 4.39]; "
                  "each(i=1..15, y[i] - x[1] - i/((16-i)*x[2] + min(i, 16-i)*x[3]))",
     .start = "1", .minimum = "8.214877306579e-3", .minimiser = "0.08241056, 1.1330361, 2.3436952"},
    {"gulf", "mgh", 3, 0,
     .residuals = "each(i=1..99, exp(-abs(25 + (-50*log(i/100))^(2/3) - x[2])^x[3]/x[1]) - i/100)",
     .start = "5, 2.5, 0.15", .minimum = "0", .minimiser = "50, 25, 1.5"},
    {"box_3d", "mgh", 3, 0,
     .residuals = "each(i=1..10, exp(-i/10*x[1]) - exp(-i/10*x[2]) - x[3]*(exp(-i/10) - exp(-i)))",
     .start = "0, 10, 20", .minimum = "0", .minimiser = "1, 10, 1"},
    {"powell_singular", "mgh", 4, 0, .residuals = POWELL_QUADS,
     .start = "3, -1, 0, 1", .minimum = "0", .minimiser = "0"},
    {"wood", "mgh", 4, 0,
     .residuals = "10*(x[2]-x[1]^2), 1-x[1], sqrt(90)*(x[4]-x[3]^2), 1-x[3], sqrt(10)*(x[2]+x[4]-2), "
                  "(x[2]-x[4])/sqrt(10)",
     .start = "-3, -1", .minimum = "0", .minimiser = "1"},
    {"linear", "mgh", 4, 1, .residuals = "s = sum(j=1..n, x[j]); each(i=1..n, x[i] - 2*s/n - 1)",
     .start = "1", .minimum = "0", .minimiser = "-1"},
    {"biggs_exp6", "mgh", 6, 0,
     .residuals = "each(i=1..13, x[3]*exp(-i/10*x[1]) - x[4]*exp(-i/10*x[2]) + x[6]*exp(-i/10*x[5]) "
                  "- (exp(-i/10) - 5*exp(-i) + 3*exp(-0.4*i)))",
     .start = "1, 2, 1, 1, 1, 1", .minimum = "0", .minimiser = "1, 10, 1, 5, 4, 3"},
    {"extended_rosenbrock", "mgh", 4, 2, .residuals = ROSENBROCK_PAIRS,
     .start = "-1.2, 1", .minimum = "0", .minimiser = "1"},
    {"extended_powell", "mgh", 4, 4, .residuals = POWELL_QUADS,
     .start = "3, -1, 0, 1", .minimum = "0", .minimiser = "0"},
    {"variably_dimensioned", "mgh", 4, 1,
     .residuals = "s = sum(j=1..n, j*(x[j]-1)); each(i=1..n, x[i]-1), s, s^2",
     .start = "1 - i*n", .minimum = "0", .minimiser = "1"},
    {"brown_almost_linear", "mgh", 2, 1,
     .residuals = "s = sum(j=1..n, x[j]); each(i=1..n-1, x[i] + s - (n+1)), prod(j=1..n, x[j]) - 1",
     .start = "0.5", .minimum = "0", .minimiser = "1"},

    /* Engineering designs, with continuous variables. */
    {"welded_beam", "design", 4, 0,
     "h = x[1]; l = x[2]; t = x[3]; b = x[4]; 1.10471*h^2*l + 0.04811*t*b*(14+l)",
     .constraints = {("direct = 6000/(sqrt(2)*h*l); r = sqrt(l^2/4 + ((h+t)/2)^2); "
                     "torsion = 6000*(14+l/2)*r/(2*sqrt(2)*h*l*(l^2/12 + ((h+t)/2)^2)); "
                     "sqrt(direct^2 + direct*torsion*l/r + torsion^2)/13600 <= 1"),
                     "6*6000*14/(b*t^2)/30000 <= 1", "h <= b", "0.10471*h^2 + 0.04811*t*b*(14+l) <= 5",
                     "h >= 0.125", "4*6000*14^3/(30e6*t^3*b) <= 0.25",
                     "4.013*30e6*t*b^3/6/14^2*(1 - t/28*sqrt(30/48))/6000 >= 1"},
     .lower = "0.1", .upper = "2, 10, 10, 2", .minimum = "1.7248523086",
     .minimiser = "0.20572964, 3.47048867, 9.03662392, 0.20572964"},
    {"spring", "design", 3, 0, "wire = x[1]; coil = x[2]; turns = x[3]; (turns+2)*coil*wire^2",
     .constraints = {"coil^3*turns/(71785*wire^4) >= 1",
                     "(4*coil^2 - wire*coil)/(12566*(coil*wire^3 - wire^4)) + 1/(5108*wire^2) <= 1",
                     "140.45*wire/(coil^2*turns) >= 1", "coil + wire <= 1.5"},
     .lower = "0.05, 0.25, 2", .upper = "2, 1.3, 15", .minimum = "0.012665232788",
     .minimiser = "0.05168906, 0.35671774, 11.288966"},
    {"pressure_vessel", "design", 4, 0,
     "0.6224*x[1]*x[3]*x[4] + 1.7781*x[2]*x[3]^2 + 3.1661*x[1]^2*x[4] + 19.84*x[1]^2*x[3]",
     .constraints = {"x[1] >= 0.0193*x[3]", "x[2] >= 0.00954*x[3]",
                     "(pi*x[3]^2*x[4] + 4/3*pi*x[3]^3)/1296000 >= 1"},
     .lower = "0, 0, 10, 10", .upper = "99, 99, 200, 200", .minimum = "5885.3327736",
     .minimiser = "0.77816864, 0.38464916, 40.3196187, 200"},
};
/* clang-format on */

const size_t catalogue_size = COUNT_OF(catalogue);
