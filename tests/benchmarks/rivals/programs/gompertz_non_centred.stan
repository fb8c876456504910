data {
  int<lower=2> T;
  int<lower=1> N;
  array[N] int<lower=1, upper=T> time;
  vector[N] y;  // log counts
}
transformed data {
  real typical = mean(exp(y));
}
parameters {
  real growth;  // at the typical abundance
  real<lower=-1, upper=1> c;
  real<lower=0> sigma;
  real<lower=0> sigma_process;
  vector[T] z;
}
transformed parameters {
  real a = growth + (1 - c) * log(typical);
}
model {
  growth ~ std_normal();
  c ~ normal(0.5, 0.75);
  sigma ~ std_normal();
  sigma_process ~ std_normal();
  z ~ std_normal();
  vector[T] x = a + sigma_process * z;
  x[1] = a / (1 - c) + sigma_process / sqrt(1 - square(c)) * z[1];
  for (t in 2:T) {
    x[t] += c * x[t - 1];
  }
  y ~ normal(x[time], sigma);
}
