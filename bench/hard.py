"""Models whose curves are weak, noisy, sparse or overlapping, so that the cost has several minima of like depth.

The columns are those of everyday.py, and then the range of the noise, as a share of each curve's range.
"""

# ruff: noqa: E501
from everyday import read_model

TABLE = """
weak_peak_on_decay  | a*exp(-(x-m)^2/(2*s^2))+b*exp(-x/t)            | 0 200 200    | a=60:300 m=30:180 s=1.5:4 b=8000:20000 t=25:60 | 0.0007:0.0015
weak_peak           | a*exp(-(x-m)^2/(2*s^2))+c                      | 0 100 100    | a=1:2 m=10:90 s=1:4 c=0:5 | 0.15:0.35
weak_line_on_curve  | a/(1+((x-m)/g)^2)+b+c*x+d*x^2                  | 0 50 150     | a=0.5:1.5 m=5:45 g=0.3:1 b=5:10 c=0.2:0.5 d=0.002:0.01 | 0.004:0.01
weak_dip_on_power   | b*x^k*(1-a*exp(-((x-m)/w)^2))                  | 1 40 120     | b=50:200 k=-1:-0.4 a=0.1:0.3 m=6:32 w=0.5:1.5 | 0.002:0.006
weak_step           | a/(1+exp((m-x)/w))+b*x+c                       | 0 100 80     | a=1:2 m=15:85 w=0.8:3 b=0.05:0.2 c=0:5 | 0.015:0.04
weak_sine           | a*sin(w*x+p)+c                                 | 0 20 80      | a=1:2 w=0.8:11 p=-3:3 c=0:5 | 0.3:0.55
weak_sine_on_decay  | b*exp(-k*x)+a*sin(w*x+p)                       | 0 10 120     | b=50:100 k=0.2:0.6 a=0.6:1.5 w=4:30 p=-3:3 | 0.005:0.012
weak_second_peak    | a*exp(-((x-m)/s)^2)+b*exp(-((x-n)/t)^2)+c      | 0 100 150    | a=50:100 m=20:40 s=3:7 b=2:5 n=55:90 t=1.5:4 c=0:5 | 0.005:0.012
weak_edge_and_peak  | a*atan((x-e)/w)+b*exp(-((x-m)/s)^2)+c          | 0 60 150     | a=1:2 e=15:25 w=0.5:2 b=0.2:0.5 m=32:55 s=1:2.5 c=2:4 | 0.008:0.02
shoulder            | a*exp(-(x-m)^2/(2*s^2))+b*exp(-(x-n)^2/(2*t^2)) | 0 40 100    | a=8:12 m=16:18 s=2:3 b=2:5 n=21:24 t=1.2:2.5 | 0.01:0.03
doublet             | a/(1+((x-m)/g)^2)+b/(1+((x-n)/g)^2)+c          | -10 10 100   | a=3:6 m=-1.5:-0.4 g=0.7:1.3 b=2:6 n=0.4:1.5 c=0:1 | 0.015:0.04
narrow_on_broad     | a*exp(-((x-m)/s)^2)+b*exp(-((x-n)/t)^2)        | 0 100 150    | a=5:10 m=40:48 s=12:22 b=1:3 n=50:65 t=1.5:3.5 | 0.015:0.035
three_overlapping   | a*exp(-((x-m)/s)^2)+b*exp(-((x-n)/s)^2)+c*exp(-((x-o)/s)^2) | 0 30 100 | a=2:8 m=9:11 s=1.8:2.6 b=2:8 n=13.5:15.5 c=2:8 o=18:20 | 0.01:0.03
peak_and_dip        | a*exp(-((x-m)/s)^2)-b*exp(-((x-n)/t)^2)+c      | 0 50 100     | a=3:6 m=20:24 s=3:6 b=1.5:3 n=25:29 t=1.2:2.5 c=0:2 | 0.015:0.04
beats               | a*sin(w*x+p)+b*sin(v*x+q)                      | 0 30 120     | a=1:2 w=3:3.2 p=-3:3 b=0.5:2 v=3.3:3.6 q=-3:3 | 0.03:0.1
damped_beats        | a*exp(-x/t)*cos(w*x+p)*cos(v*x)                | 0 20 150     | a=1:3 t=6:20 w=5:12 p=-3:3 v=0.3:0.9 | 0.03:0.08
brief_ringing       | a*exp(-x/t)*cos(w*x+p)+c                       | 0 20 100     | a=1:3 t=1:3 w=2:10 p=-3:3 c=0:1 | 0.04:0.1
chirp               | a*sin(w*x+k*x^2+p)                             | 0 10 120     | a=1:2 w=1:5 k=0.1:0.5 p=-3:3 | 0.05:0.15
sparse_sine         | a*sin(2*pi*x/t+p)+c                            | uneven 0 300 30 | a=10:40 t=3:40 p=-3:3 c=-5:5 | 0.03:0.08
sparse_harmonics    | a*sin(w*x+p)+b*sin(2*w*x+q)+c                  | uneven 0 100 40 | a=1:3 w=0.3:2.5 p=-3:3 b=0.4:1 q=-3:3 c=10:15 | 0.02:0.05
oral_dose_with_lag  | a*(exp(-k*max(x-l,0))-exp(-q*max(x-l,0)))      | at 0.25 0.5 1 1.5 2 3 4 6 8 12 24 | a=5:20 k=0.05:0.2 l=0.2:1.2 q=0.8:3 | 0.01:0.04
two_compartments    | a*exp(-k*x)+b*exp(-q*x)                        | at 0.1 0.25 0.5 1 2 4 6 8 12 24 | a=2:8 k=0.05:0.2 b=5:20 q=0.8:3 | 0.005:0.02
three_decays        | a*exp(-x/t)+b*exp(-x/u)+c*exp(-x/v)            | log -1 2.5 60 | a=2:6 t=0.4:1 b=2:6 u=4:10 c=2:6 v=40:100 | 0.004:0.012
perfusion           | a*(f*exp(-x*d)+(1-f)*exp(-x*e))                | at 0 10 20 40 80 150 300 500 800 1000 | a=500:1500 f=0.7:0.9 d=0.0007:0.002 e=0.02:0.08 | 0.005:0.02
sparse_hill         | b+(t-b)/(1+(e/x)^h)                            | log -9 -4 8  | b=0:10 t=80:120 e=3e-8:3e-6 h=0.7:1.5 | 0.02:0.06
biphasic            | a/(1+10^(e-x))+b/(1+10^(f-x))+c                | -11 -3 17    | a=20:60 e=-9.5:-8 b=20:60 f=-6.5:-4.5 c=0:10 | 0.02:0.05
bell_shaped         | a/((1+e/x)*(1+x/i))+c                          | log -3 3 13  | a=50:100 e=0.03:0.3 i=3:60 c=0:10 | 0.03:0.07
sparse_peak         | a*exp(-(x-m)^2/(2*s^2))+c                      | 0 20 11      | a=5:10 m=4:16 s=1.3:3 c=0:2 | 0.03:0.1
noisy_hinge         | a+b*x+c*max(x-m,0)                             | 0 20 25      | a=0:5 b=0.2:0.5 c=0.4:1 m=4:16 | 0.03:0.07
two_hinges          | a+b*max(x-m,0)+c*max(x-n,0)                    | 0 30 40      | a=0:5 b=0.8:1.5 m=5:12 c=-1.5:-0.6 n=17:25 | 0.03:0.07
delayed_rise        | c+a*(1-exp(-max(x-l,0)/t))                     | 0 20 21      | c=0:2 a=3:10 l=2:10 t=1.5:5 | 0.03:0.08
two_steps           | a*tanh((x-m)/w)+b*tanh((x-n)/w)+c              | 0 50 60      | a=2:4 m=10:22 w=1:3 b=0.4:1 n=28:42 c=0:5 | 0.02:0.05
noisy_growth        | a*exp(-exp(k*(m-x)))+c                         | 0 24 13      | a=1:2 k=0.3:0.8 m=6:14 c=0:0.2 | 0.04:0.1
two_resonances      | c-a/(1+((x-m-d)/g)^2)-a/(1+((x-m+d)/g)^2)      | 2820 2920 80 | c=0.99:1.01 a=0.01:0.03 m=2860:2880 d=5:30 g=2:5 | 0.08:0.2
unlike_peaks        | a*exp(-((x-m)/s)^2)+b/(1+((x-n)/g)^2)+c        | 0 100 100    | a=4:8 m=10:90 s=3:7 b=4:8 n=10:90 g=3:7 c=0:1 | 0.02:0.06
unlike_steps        | a*tanh((x-m)/w)+b*erf((x-n)/w)+c               | 0 50 60      | a=1:3 m=8:42 w=1:3 b=1:3 n=8:42 c=0:5 | 0.01:0.03
unlike_decays       | a*exp(-(x/t)^h)+b*exp(-x/u)                    | log -1 3 50  | a=1:3 t=0.5:100 h=0.6:0.9 b=1:3 u=0.5:100 | 0.003:0.01
modulated_carrier   | (a+b*cos(v*x+q))*cos(w*x+p)                    | 0 20 200     | a=1:2 b=0.2:0.8 v=0.5:2 q=-3:3 w=5:15 p=-3:3 | 0.04:0.1
"""
MODELS = {model.name: model for model in map(read_model, TABLE.strip().splitlines())}
