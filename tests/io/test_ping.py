from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import lqestim as lq
from lqestim.exceptions import ReadingWarning
from tests.io.reading import FILES, assert_reads, numbers, read

START = 1709596800
DELAYS = [0.045, 161.0, 12.5, 3.25]
LINUX = "PING example.org (192.0.2.2) 56(84) bytes of data.\n"


def reply(number, delay, prefix="", host="example.org (192.0.2.2)"):
    return f"{prefix}64 bytes from {host}: icmp_seq={number} ttl=64 time={delay} ms\n"


def stamped(spell):
    stamps = (START + 0.1 * i + delay / 1000 for i, delay in enumerate(DELAYS))
    lines = sorted((s, reply(i + 1, DELAYS[i], spell(s))) for i, s in enumerate(stamps))
    return LINUX + "".join(line for _, line in lines)


def expected(interval, start=0):
    return [[start + interval * i, delay / 1000] for i, delay in enumerate(DELAYS)]


def date(spelling):
    return lambda stamp: pd.Timestamp(round(stamp * 1e6), unit="us").strftime(spelling)


@pytest.mark.parametrize(
    "spell",
    ["[{:.6f}] ".format, "{:.6f} ".format, date("%Y-%m-%d %H:%M:%S.%f: "), date("[%FT%T.%fZ] ")],
)
def test_the_time_is_that_of_the_request_though_replies_overtake(spell):
    assert_reads(stamped(spell), expected(0.1, START))


def test_macos_with_times_of_day_and_a_timeout():
    content = (
        "PING 192.0.2.2 (192.0.2.2): 56 data bytes\n"
        + reply(0, 10, "10:00:00.010000 ", "192.0.2.2")
        + "Request timeout for icmp_seq 1\n"
        + "10:00:02.030000 16 bytes from 2001:db8::1, icmp_seq=2 hlim=57 time=30.000 ms\n"
    ).replace("2001:db8::1,", "192.0.2.2,")
    with pytest.warns(ReadingWarning, match="1 of 3 requests got no reply"):
        assert_reads(content, [[36000, 0.01], [36002, 0.03]])


def test_without_stamps_the_interval_is_given_worked_out_or_assumed():
    content = stamped(lambda stamp: "")
    assert_reads(content, expected(0.2), interval=0.2)
    summary = "\n--- statistics ---\n4 packets transmitted, 4 received, 0% packet loss, time 1500ms"
    assert_reads(content + summary, expected(0.5))
    assert "summary line" in read(content + summary).attrs["notes"][0]
    with pytest.warns(ReadingWarning, match="one a second is assumed.*interval="):
        assert_reads(content, expected(1))


def test_stamps_in_whole_seconds_give_way_to_sequence_numbers():
    spell = date("%a %b %d %H:%M:%S UTC %Y: ")
    content = "".join(reply(i, 1, spell(START + 0.2 * i + 0.1)) for i in range(1, 500))
    np.testing.assert_allclose(np.diff(read(content)["time"]), 0.2, rtol=1e-3)


def test_lost_duplicate_and_late_replies_across_the_wrap():
    content = (
        reply(65534, 1)
        + reply(0, 3)
        + reply(65535, 2)
        + reply(0, 9).replace("ms", "ms (DUP!)")
        + "From 192.0.2.1 icmp_seq=1 Destination Host Unreachable\n"
        + reply(2, 5)
    )
    with pytest.warns(ReadingWarning) as caught:
        assert_reads(content, [[0, 1e-3], [1, 2e-3], [2, 3e-3], [4, 5e-3]], interval=1)
    assert "1 duplicate" in str(caught[0].message)
    assert "1 of 5 requests" in str(caught[1].message)


def test_windows_and_busybox():
    windows = (
        "Pinging 192.0.2.2 with 32 bytes of data:\r\n"
        "Reply from 192.0.2.2: bytes=32 time=12ms TTL=57\r\nRequest timed out.\r\n"
        "Reply from 192.0.2.2: bytes=32 time<1ms TTL=57\r\n"
    )
    busybox = (reply(0, 12) + reply(2, 1)).replace("icmp_", "")
    for content in (windows.encode("utf-16"), busybox):
        with pytest.warns(ReadingWarning, match="1 of 3"):
            assert_reads(content, [[0, 0.012], [2, 0.001]], interval=1)


def test_several_hosts_or_unstamped_runs_must_be_chosen_from():
    first = stamped("[{:.6f}] ".format)
    content = first + first.replace("example.org", "example.net")
    with pytest.raises(ValueError, match=r"where='host=example\.org'"):
        read(content)
    assert_reads(content, expected(0.1, START), where="host=example.net")
    with pytest.raises(ValueError, match="where='run=1'"):
        read(stamped(lambda stamp: "") * 2, interval=1)


def test_ping_output_that_cannot_be_used():
    with pytest.raises(ValueError, match="no reply"):
        read(LINUX + "From 192.0.2.1 icmp_seq=1 Destination Host Unreachable\n")
    with pytest.raises(ValueError, match="prints milliseconds"):
        read(stamped(lambda stamp: ""), unit="us")
    with pytest.raises(ValueError, match="delays, not jobs"):
        read(stamped(lambda stamp: ""), lq.read_jobs)


def test_the_real_recording_agrees_with_the_summary_that_ping_printed():
    with pytest.warns(ReadingWarning, match="3 of 9,203"):
        times, delays = numbers(
            lq.read_workload(Path(__file__).parents[2] / "examples/ping.txt.gz")
        ).T
    assert len(times) == 9200
    assert delays.mean() == pytest.approx(0.086085, rel=1e-3)
    assert np.diff(times).min() > 0.04


@pytest.mark.parametrize(
    ("line", "summary"),
    [
        (
            "64 octets de a.example (192.0.2.2) : icmp_seq={} ttl=64 temps={} ms",
            "5 paquets transmis, 4 reçus, 20% packet loss, time 2000ms",
        ),
        (
            "64 bajtů od 2001:db8::1: pořadí={} TTL=64 čas={} ms",
            "5 paketů odesláno, 4 přijato, 20% ztráta paketů, čas 2000 ms",
        ),
        (
            "64 バイト応答 送信元 192.0.2.2: icmp_seq={} ttl=64 時間={}ミリ秒",
            "送信パケット数 5, 受信パケット数 4, パケット損失 20%, 時間 2000ミリ秒",
        ),
        (
            "64 字节，来自 pc (192.0.2.2): icmp_seq={} ttl=64 时间={} 毫秒",
            "已发送 5 个包， 已接收 4 个包, 20% 包丢失, 耗时 2000 毫秒",
        ),
        (
            "64 bytes from localhost: icmp_seq={} ident=77 ttl=64 time={} ms",
            "5 packets transmitted, 4 received, +1 errors, 20% packet loss, time 2000ms",
        ),
    ],
)
@pytest.mark.parametrize("decimal", ".,")
def test_linux_in_any_language(line, summary, decimal):
    lines = [line.format(i + 1, str(delay).replace(".", decimal)) for i, delay in enumerate(DELAYS)]
    with pytest.warns(ReadingWarning, match="1 of 5"):
        assert_reads("\n".join([*lines, summary]), expected(0.5))
    stamps = [f"[{START + 0.5 * i + delay / 1000:.6f}] " for i, delay in enumerate(DELAYS)]
    assert_reads("\n".join(map(str.__add__, stamps, lines)), expected(0.5, START))


WINDOWS = {
    "cp437": (
        "Pinging a.example [192.0.2.2] with 32 bytes of data:",
        "Reply from 192.0.2.2: bytes=32 time={}ms TTL=57",
        [
            "PING: transmit failed. General failure.",
            "Reply from 192.0.2.1: TTL expired in transit.",
        ],
        "Ping statistics for 192.0.2.2:\n    Packets: Sent = 5, Received = 3, Lost = 2"
        " (40% loss),\n"
        "Approximate round trip times in milli-seconds:\n"
        "    Minimum = 7ms, Maximum = 12ms, Average = 9ms",
    ),
    "ascii": (
        "Pinging 2001:db8::1 with 32 bytes of data:",
        "Reply from 2001:db8::1: time={}ms ",
        ["Destination host unreachable.", "No resources."],
        "",
    ),
    "cp850": (
        "Envoi d'une requête 'Ping'  192.0.2.2 avec 32 octets de données\xa0:",
        "Réponse de 192.0.2.2\xa0: octets=32 temps={} ms TTL=57",
        ["Délai d'attente de la demande dépassé.", "Défaillance générale."],
        "Statistiques Ping pour 192.0.2.2:\n"
        "    Paquets\xa0: envoyés = 5, reçus = 3, perdus = 2 (perte 40%),",
    ),
    "cp866": (
        "Обмен пакетами с 192.0.2.2 по с 32 байтами данных:",
        "Ответ от 192.0.2.2: число байт=32 время={}мс TTL=57",
        ["Превышен интервал ожидания для запроса.", "Общий сбой."],
        "",
    ),
    "gbk": (
        "正在 Ping 192.0.2.2 具有 32 字节的数据:",
        "来自 192.0.2.2 的回复: 字节=32 时间={}ms TTL=57",
        ["请求超时。", "一般故障。"],
        "192.0.2.2 的 Ping 统计信息:\n    数据包: 已发送 = 5，已接收 = 3，丢失 = 2 (40% 丢失)，",
    ),
    "cp932": (
        "192.0.2.2 に ping を送信しています 32 バイトのデータ:",
        "192.0.2.2 からの応答: バイト数 =32 時間 ={}ms TTL=57",
        ["要求がタイムアウトしました。", "一般エラー。"],
        "192.0.2.2 の ping 統計:\n    パケット数: 送信 = 5、受信 = 3、損失 = 2 (40% の損失)、",
    ),
}


@pytest.mark.parametrize("code_page", WINDOWS)
@pytest.mark.parametrize("as_unicode", [False, True])
def test_windows_in_any_language_leaves_a_hole_for_any_error(code_page, as_unicode):
    header, line, errors, summary = WINDOWS[code_page]
    lines = [header, line.format(12), errors[0], line.format(7), errors[1], line.format(9), ""]
    content = "\n".join([*lines, summary]).encode("utf-16" if as_unicode else code_page)
    with pytest.warns(ReadingWarning, match="2 of 5"):
        assert_reads(content, [[0, 0.012], [2, 0.007], [4, 0.009]], interval=1)


def test_windows_with_stamps_from_a_shell():
    header, line, errors, _ = WINDOWS["cp437"]
    lines = ["", header, line.format(10), errors[0], line.format(30), ""]
    content = "".join(f"3/15/2024 1:00:0{i}.500 PM - {text}\n" for i, text in enumerate(lines))
    with pytest.warns(ReadingWarning, match="1 of 3"):
        assert_reads(content, [[1710507602.49, 0.01], [1710507604.47, 0.03]])


def single_runs(run):
    return "".join(
        run(i, reply(1, 5 + i, f"[{START + 2 * i + (5 + i) / 1000:.6f}] ")) for i in range(30)
    )


def test_a_loop_of_single_requests():
    rows = [[START + 2 * i, (5 + i) / 1000] for i in range(30)]
    assert_reads(single_runs(lambda i, line: line), rows)

    def whole(i, line):
        summary = f"1 packets transmitted, {int(i != 7)} received, 0% packet loss, time 0ms\n"
        return LINUX + line * (i != 7) + "\n--- example.org ping statistics ---\n" + summary

    def dated(i, line):
        return date("%a %b %d %T UTC %Y\n")(START + 2 * i) + whole(i, line.partition("] ")[2])

    for run in (whole, dated):
        with pytest.warns(ReadingWarning, match="1 of 30 requests"):
            assert_reads(single_runs(run), rows[:7] + rows[8:])


@pytest.mark.parametrize("words", ["ipg/ewma 44.100/30.000", "IPG/klouz.prům 44,100/30,000"])
def test_adaptive_ping_needs_stamps(words):
    summary = "4 packets transmitted, 4 received, 0% packet loss, time 132ms\n"
    summary += f"rtt min/avg/max/mdev = 0.045/44.199/161.000/67.000 ms, pipe 2, {words} ms\n"
    with pytest.raises(ValueError, match=r"-A .*ping -D"):
        read(stamped(lambda stamp: "") + summary)
    assert_reads(stamped("[{:.6f}] ".format) + summary, expected(0.1, START))


def test_fping():
    content = (
        "[1700000000.01000] a.example : [0], 64 bytes, 10.0 ms (10.0 avg, 0% loss)\n"
        "[1700000000.10000] 192.0.2.9 : [0], 64 bytes, 4.10 ms (4.10 avg, 0% loss)\n"
        "[1700000001.50000] a.example : [1], timed out (10.0 avg, 50% loss)\n"
        "[1700000002.03000] a.example : [2], 64 bytes, 30.0 ms (20.0 avg, 33% loss)\n\n"
        "a.example : xmt/rcv/%loss = 3/2/33%, min/avg/max = 10.0/20.0/30.0\n"
    )
    with pytest.warns(ReadingWarning, match="1 of 3"):
        assert_reads(content, [[1700000000, 0.01], [1700000002, 0.03]], where="host=a.example")
    times, delays = numbers(lq.read_workload(FILES / "fping.txt.gz")).T
    assert len(times) == 3000
    assert delays.mean() == pytest.approx(0.0695, rel=1e-3)  # As its summary says.
    assert np.median(np.diff(times)) == pytest.approx(0.05, rel=1e-3)
