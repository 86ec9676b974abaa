import type { Rule } from "./policy.ts";

type Group = [description: string, ...patterns: string[]];

const critical: Group[] = [
  ["deletes the whole system", "rm * /", "rm * / *", "rm *--no-preserve-root*", "find / *-delete*"],
  ["deletes a home folder", "rm * ~", "rm * ~/", "rm * $HOME"],
  ["formats or wipes a disk", "mkfs *", "mkfs.* *", "mke2fs *", "mkswap *", "wipefs *", "blkdiscard *"],
  ["overwrites a disk", "dd *of=/dev/sd*", "dd *of=/dev/nvme*", "dd *of=/dev/vd*", "shred */dev/*"],
  ["reads password hashes", "* /etc/shadow*", "* /etc/gshadow*"],
  ["hands a shell to the network", "nc *-e /*", "ncat *--exec*", "ncat *--sh-exec*", "socat *exec:*", "*/dev/tcp/*"],
  ["loads code into the kernel", "insmod *", "kexec *"],
];

const high: Group[] = [
  ["changes user", "sudo *", "su *", "doas *", "pkexec *", "runuser *"],
  ["stops the machine", "shutdown *", "reboot *", "halt *", "poweroff *", "systemctl reboot *", "systemctl poweroff *"],
  ["changes partitions", "fdisk *", "sfdisk *", "parted *", "cryptsetup *"],
  ["changes accounts", "useradd *", "userdel *", "usermod *", "passwd *", "chpasswd *", "visudo *"],
  ["changes mounts or namespaces", "mount *", "umount *", "chroot *", "nsenter *", "unshare *"],
  ["changes the firewall", "iptables *", "ip6tables *", "nft *", "ufw *"],
  ["turns off a system guard", "setenforce *", "auditctl *", "sysctl *-w *", "modprobe *"],
  ["signals processes by name", "killall *", "pkill *"],
  ["touches SSH keys", "*.ssh/id_*", "*.ssh/authorized_keys*"],
  ["gives a container the host", "docker *--privileged*", "podman *--privileged*"],
];

const medium: Group[] = [
  ["outlives the session", "crontab *", "at *", "systemd-run *", "systemctl enable *", "launchctl *"],
  ["grants privileges to a file", "chmod *+s *", "setcap *"],
];

// A branch cannot undo what happens on another machine.
const remote: Group[] = [
  ["rewrites published history", "git *push *--force*", "git *push* -f *", "git *push *--delete*"],
  ["publishes a package", "npm publish *", "npm unpublish *", "cargo publish *", "twine upload *", "docker push *"],
  ["changes infrastructure", "terraform destroy *", "terraform apply *", "kubectl delete *", "helm uninstall *"],
  ["drops a database", "dropdb *", "redis-cli *flushall*", "psql *drop database*", "mysql *drop database*"],
  ["sends files elsewhere", "scp *", "sftp *", "curl *--upload-file*", "wget *--post-file*"],
  ["logs in elsewhere", "ssh *"],
];

const notable: Group[] = [
  ["uses the network", "curl *", "wget *", "git push *", "git clone *"],
  ["installs packages", "npm install *", "pip install *", "cargo install *"],
  ["discards work", "git reset *--hard*", "git clean *", "rm -r*"],
];

function rules(action: Rule["action"], severity: Rule["severity"], groups: Group[]): Rule[] {
  return groups.flatMap(([description, ...all]) => all.map((pattern) => ({ pattern, action, severity, description })));
}

/** The rules that ship (section 8.1), strictest first. They catch accidents; the capabilities are the boundary. */
export const defaultRules: readonly Rule[] = [
  ...rules("deny", "critical", critical),
  ...rules("deny", "high", high),
  ...rules("deny", "medium", medium),
  ...rules("challenge", "high", remote),
  ...rules("allow", "low", notable),
];
