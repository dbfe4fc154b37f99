//! How much more memory the system will give this process.

use std::fs::read_to_string;
use std::path::Path;

/// What is assumed to be free on a system that does not say, which is any but Linux.
const ASSUMED_FREE: u64 = 8 << 30;

/// The address space that the GNU allocator sets aside for each thread, for as long as there is room.
const ARENA_BYTES: u64 = 64 << 20;

/// Three quarters of the tightest limit. The rest is left for the small allocations that no solver counts.
pub(super) fn default_allowance() -> usize {
    let read = |path: &Path| read_to_string(path).ok();
    let threads = std::thread::available_parallelism().map_or(1, |threads| threads.get() as u64);
    let free = free_bytes(&read, threads).unwrap_or(ASSUMED_FREE);
    usize::try_from(free / 4 * 3).unwrap_or(usize::MAX)
}

/// The least room under the machine's memory, the process's limits and those of its control groups.
fn free_bytes(read: &dyn Fn(&Path) -> Option<String>, threads: u64) -> Option<u64> {
    let text = |path: &str| read(Path::new(path)).unwrap_or_default();
    let machine = field(&text("/proc/meminfo"), "MemAvailable:").map(|kib| kib << 10);

    let (limits, status) = (text("/proc/self/limits"), text("/proc/self/status"));
    let under_limit = |limit: &str, used: &str| {
        let used = field(&status, used).unwrap_or(0) << 10;
        Some(field(&limits, limit)?.saturating_sub(used))
    };
    let less_arenas = |room: u64| room - ARENA_BYTES * threads.min(room / ARENA_BYTES);
    let process =
        [under_limit("Max address space", "VmSize:").map(less_arenas), under_limit("Max data size", "VmData:")];

    let groups = text("/proc/self/cgroup");
    let in_groups = groups.lines().map(|line| free_in_group(line, read));
    process.into_iter().chain([machine]).chain(in_groups).flatten().min()
}

/// The least room in the control group that a line of `/proc/self/cgroup` names, and in those above it.
fn free_in_group(line: &str, read: &dyn Fn(&Path) -> Option<String>) -> Option<u64> {
    let (_, line) = line.split_once(':')?;
    let (controllers, group) = line.split_once(':')?;
    let [root, limit, usage, cache] = if controllers.is_empty() {
        ["/sys/fs/cgroup", "memory.max", "memory.current", "inactive_file "]
    } else if controllers.split(',').any(|controller| controller == "memory") {
        ["/sys/fs/cgroup/memory", "memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file "]
    } else {
        return None;
    };
    let free_in = |group: &Path| {
        let number = |file: &str, name: &str| field(&read(&Path::new(root).join(group).join(file))?, name);
        let limit = number(limit, "")?;
        // The usage counts cached files, which the kernel drops before it runs out.
        let used = number(usage, "").unwrap_or(0).saturating_sub(number("memory.stat", cache).unwrap_or(0));
        Some(limit.saturating_sub(used))
    };
    Path::new(group.trim_start_matches('/')).ancestors().filter_map(free_in).min()
}

/// The number that follows `name` at the start of a line. A word such as `unlimited` gives nothing.
fn field(text: &str, name: &str) -> Option<u64> {
    text.lines().find_map(|line| line.strip_prefix(name))?.split_whitespace().next()?.parse().ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_tightest_limit_counts_less_what_is_in_use() {
        let files = [
            ("/proc/meminfo", "MemTotal: 9000 kB\nMemAvailable: 8000 kB\n"),
            ("/proc/self/status", "VmSize:\t 1000 kB\nVmData:\t 500 kB\n"),
            ("/proc/self/limits", "Max data size  unlimited  unlimited  bytes\nMax address space  5024000  unlimited"),
            ("/proc/self/cgroup", "0::/jobs/one\n"),
            ("/sys/fs/cgroup/jobs/one/memory.max", "max\n"),
            ("/sys/fs/cgroup/jobs/memory.max", "3000000\n"),
            ("/sys/fs/cgroup/jobs/memory.current", "2000000\n"),
            ("/sys/fs/cgroup/jobs/memory.stat", "anon 1\ninactive_file 500000\n"),
        ];
        let free_with = |count: usize| {
            free_bytes(
                &|path| files[..count].iter().find(|file| Path::new(file.0) == path).map(|file| file.1.into()),
                2,
            )
        };
        assert_eq!(
            [0, 1, 3, 5, 8].map(free_with),
            [None, Some(8_192_000), Some(4_000_000), Some(4_000_000), Some(1_500_000)]
        );
    }

    #[test]
    fn a_limit_on_address_space_leaves_room_for_the_arenas_of_threads() {
        let limits = |path: &Path| path.ends_with("limits").then(|| format!("Max address space {}", 150 << 20));
        assert_eq!([0, 1, 8].map(|threads| free_bytes(&limits, threads).unwrap() >> 20), [150, 86, 22]);
    }
}
