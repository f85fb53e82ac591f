//! The time of day, stopwatches, and how busy the processor is.

use std::sync::LazyLock;
use std::time::{Duration, Instant, SystemTime};

use super::dumps::Countdown;
use crate::unit::prelude::*;

const STOPWATCHES: usize = 33;

fn since_1970() -> Duration {
    SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default()
}

#[derive(Default)]
pub struct Wall;

opcode! {
    /// The time of day.
    "date" => Wall,
    DateArgs {
        /** Seconds since 1970, and optionally the nanoseconds of the present second. */ out: Many<OutIK, 1, 2>,
    }
}

impl Opcode<DateArgs<'_>> for Wall {
    const EFFECTS: Effects = Effects::EXTERNAL;

    fn perform(&mut self, a: DateArgs, _: &Context) -> Result {
        let now = since_1970();
        a.out.iter().zip([now.as_secs_f64(), now.subsec_nanos().into()]).for_each(|(out, value)| out.set(value));
        Ok(())
    }
}

opcode! {
    /// A time of day in words, in the local time zone.
    "dates" => Wall,
    DateTextArgs {
        /** Such as `Sun Jan  4 16:48:00 1970`, with a newline. */ out: OutS,
        /** Seconds since 1970, or below 0 for now. */             time: I = -1.0,
    }
}

impl Opcode<DateTextArgs<'_>> for Wall {
    const EFFECTS: Effects = Effects::EXTERNAL;
    const INIT_ONLY: bool = true;

    fn init(&mut self, mut a: DateTextArgs, _: &Context) -> Result {
        let seconds = if a.time < 0.0 { since_1970().as_secs() as i64 } else { a.time.round() as i64 };
        let time = jiff::Timestamp::from_second(seconds).map_err(|_| {
            Diagnostic::error(format!("{} seconds lie past the year 9999", a.time)).help("give what `date` gives")
        })?;
        *a.out = time.to_zoned_datetime(jiff::tz::TimeZone::system()).strftime("%a %b %e %H:%M:%S %Y\n").to_string();
        Ok(())
    }
}

opcode! {
    /// The seconds that have really passed, since it was first asked.
    "rtclock" | "systime" => Wall,
    RealTimeArgs {
        /** The time. */ out: OutIK,
    }
}

impl Opcode<RealTimeArgs<'_>> for Wall {
    const EFFECTS: Effects = Effects::EXTERNAL;

    fn perform(&mut self, a: RealTimeArgs, _: &Context) -> Result {
        static START: LazyLock<Instant> = LazyLock::new(Instant::now);
        a.out.set(START.elapsed().as_secs_f64());
        Ok(())
    }
}

#[derive(Clone, Copy, Default)]
struct Stopwatch {
    total: Duration,
    started: Option<Instant>,
}

#[derive(Default)]
struct Stopwatches(Vec<Stopwatch>);

impl Shared for Stopwatches {
    const RESOURCE: Resource = Resource::Text;
}

impl Stopwatches {
    fn numbered(&mut self, number: f64) -> &mut Stopwatch {
        self.0.resize(STOPWATCHES, Stopwatch::default());
        &mut self.0[if number < 0.0 { STOPWATCHES - 1 } else { (number as usize).min(STOPWATCHES - 1) }]
    }
}

opcode! {
    /// Starts a stopwatch, in both passes.
    "clockon" => Switch<true>,
    /// Stops a stopwatch, in both passes, and adds to its total.
    "clockoff" => Switch<false>,
    SwitchArgs {
        /** From 0 to 31. All other numbers share one more. */ number: I,
    }
}

#[derive(Default)]
pub struct Switch<const ON: bool>;

impl<const ON: bool> Opcode<SwitchArgs<'_>> for Switch<ON> {
    const EFFECTS: Effects = Effects::EXTERNAL;

    fn init(&mut self, a: SwitchArgs, cx: &Context) -> Result {
        self.perform(a, cx)
    }

    fn perform(&mut self, a: SwitchArgs, cx: &Context) -> Result {
        let watches = &mut *cx.shared::<Stopwatches>();
        let watch = watches.numbered(a.number);
        if ON {
            watch.started.get_or_insert_with(Instant::now);
        } else if let Some(started) = watch.started.take() {
            watch.total += started.elapsed();
        }
        Ok(())
    }
}

opcode! {
    /// Reads a stopwatch.
    "readclock" => Wall,
    ReadArgs {
        /** The milliseconds between each `clockon` and its `clockoff`, added up. */ out: OutI,
        /** From 0 to 31. All other numbers share one more. */                       number: I,
    }
}

impl Opcode<ReadArgs<'_>> for Wall {
    const EFFECTS: Effects = Effects::EXTERNAL;

    fn init(&mut self, a: ReadArgs, cx: &Context) -> Result {
        a.out.set(cx.shared::<Stopwatches>().numbered(a.number).total.as_secs_f64() * 1000.0);
        Ok(())
    }
}

opcode! {
    /// How busy the machine's processors are, on Linux.
    "cpumeter" => Meter,
    MeterArgs {
        /** Percentages: of them all, and then of each. */      out: Many<OutK, 1, 9>,
        /** The seconds of performance between readings. */     interval: I,
    }
}

#[derive(Default)]
pub struct Meter {
    countdown: Countdown,
    /// The busy and the total ticks at the last reading.
    ticks: [(u64, u64); 9],
    percentages: [f64; 9],
}

impl Meter {
    fn update(&mut self, statistics: &str) {
        const IDLE_COLUMNS: [usize; 2] = [3, 4];
        for (index, line) in statistics.lines().take_while(|line| line.starts_with("cpu")).take(9).enumerate() {
            let columns = line.split_ascii_whitespace().skip(1).take(8).map(|ticks| ticks.parse().unwrap_or(0u64));
            let (busy, total) = columns.enumerate().fold((0, 0), |(busy, total), (column, ticks)| {
                (busy + if IDLE_COLUMNS.contains(&column) { 0 } else { ticks }, total + ticks)
            });
            let (was_busy, was_total) = std::mem::replace(&mut self.ticks[index], (busy, total));
            if total > was_total {
                self.percentages[index] = 100.0 * busy.saturating_sub(was_busy) as f64 / (total - was_total) as f64;
            }
        }
    }
}

impl Opcode<MeterArgs<'_>> for Meter {
    const EFFECTS: Effects = Effects::EXTERNAL;

    fn init(&mut self, a: MeterArgs, cx: &Context) -> Result {
        *self = Self { countdown: Countdown::every(a.interval, cx), ..Self::default() };
        Ok(())
    }

    fn perform(&mut self, a: MeterArgs, _: &Context) -> Result {
        if self.countdown.is_due() {
            self.update(&std::fs::read_to_string("/proc/stat").map_err(|_| {
                Diagnostic::error("this system does not say how busy it is").help("`cpumeter` works on Linux only")
            })?);
        }
        a.out.iter().zip(self.percentages).for_each(|(out, percentage)| out.set(percentage));
        Ok(())
    }
}

pub const FAMILY: Family = Family {
    title: "Clocks",
    opcodes: &[
        DateArgs::SPECS,
        DateTextArgs::SPECS,
        RealTimeArgs::SPECS,
        SwitchArgs::SPECS,
        ReadArgs::SPECS,
        MeterArgs::SPECS,
    ],
};

#[cfg(test)]
mod tests {
    #[test]
    fn the_meter_gives_the_busy_share_since_its_last_reading() {
        let mut meter = super::Meter::default();
        meter.update("cpu 10 0 10 80 0\ncpu0 0 0 0 50 0\nintr 5");
        meter.update("cpu 40 0 10 85 5\ncpu0 10 0 0 60 0\nintr 5");
        assert_eq!(meter.percentages[..3], [75.0, 50.0, 0.0]);
    }
}
