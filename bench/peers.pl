# The same jobs on Perl's EV and Async::Interrupt, speaking the protocol in harness/race.ts.
use strict;
use warnings;
use Async::Interrupt;
use EV;
use Socket;
use Time::HiRes qw(clock_gettime CLOCK_MONOTONIC);

use constant ACTIVE_PAIRS => 100;

my ($job, $operations, $size) = @ARGV;
# A Perl watcher stops when the last reference to it goes.
our @watchers;

sub signal_job {
  my $calls;
  my $interrupt = Async::Interrupt->new(cb => sub { $calls++ });
  return sub {
    $calls = 0;
    $interrupt->signal(1) for 1 .. $operations;
    $calls == $operations or die "$calls callbacks for $operations signals";
  };
}

sub dispatch_job {
  my $calls;
  my $count = sub { $calls++ };
  @watchers = map { EV::idle $count } 1 .. $size;
  return sub {
    $calls = 0;
    EV::run EV::RUN_NOWAIT while $calls < $operations;
  };
}

sub timers_job {
  my $fail = sub { die "a distant timer fired" };
  my $started = 0;
  my $replace = sub {
    for (1 .. shift) {
      $watchers[$started % $size] = EV::timer 1000 + $started % 1000 * 619 % 1000, 0, $fail;
      $started++;
    }
    EV::run EV::RUN_NOWAIT;
  };
  $replace->($size);
  return sub { $replace->($operations) };
}

sub relay_job {
  my (@readers, @writers, $reads_left, $byte);
  for my $pair (0 .. $size - 1) {
    socketpair $readers[$pair], $writers[$pair], AF_UNIX, SOCK_STREAM, 0 or die "socketpair: $!";
  }
  for my $pair (0 .. $size - 1) {
    my ($reader, $next) = ($readers[$pair], $writers[($pair + 1) % $size]);
    push @watchers, EV::io $reader, EV::READ, sub {
      sysread $reader, $byte, 1 or die "read: $!";
      if (--$reads_left >= ACTIVE_PAIRS) { syswrite $next, "x" or die "write: $!" }
      elsif ($reads_left == 0) { EV::break }
    };
  }
  return sub {
    $reads_left = $operations;
    syswrite $writers[$_ * $size / ACTIVE_PAIRS], "x" for 0 .. ACTIVE_PAIRS - 1;
    EV::run;
  };
}

# EV would only warn of an error in a callback.
$EV::DIED = sub { warn $@; exit 1 };
$| = 1;
my $round = (main->can("${job}_job") or die "no such job: $job")->();
print "\n";
while (<STDIN>) {
  my $start = clock_gettime CLOCK_MONOTONIC;
  $round->();
  print 1e9 * (clock_gettime(CLOCK_MONOTONIC) - $start) / $operations, "\n";
}
