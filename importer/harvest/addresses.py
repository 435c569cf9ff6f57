"""Where a link in remote content may lead. Nothing here makes a connection."""

from collections.abc import Iterable
from ipaddress import IPv4Address, IPv6Address, ip_address, ip_network

# IPv6 addresses whose last 32 bits are an IPv4 address: mapped, compatible and NAT64.
_IPV4_IN_IPV6 = (ip_network("::ffff:0:0/96"), ip_network("::/96"), ip_network("64:ff9b::/96"))
_LOCAL_NAT64 = ip_network("64:ff9b:1::/48")


def refusal(scheme: str, addresses: Iterable[str], *, allow_private: bool) -> str | None:
    """Why a link with this scheme, whose host has these addresses, may not be followed. None if it may."""
    if scheme not in ("http", "https"):
        return "only http and https links are followed"
    if not allow_private and not all(_is_public(ip_address(address)) for address in addresses):
        return "it leads to a private or loopback address. Give the source --allow-private if that is meant"
    return None


def _is_public(address: IPv4Address | IPv6Address) -> bool:
    if isinstance(address, IPv6Address):
        if address.is_site_local or address in _LOCAL_NAT64:
            return False
        if any(address in network for network in _IPV4_IN_IPV6):
            address = IPv4Address(address.packed[-4:])
        else:
            address = address.sixtofour or address
    return address.is_global and not address.is_multicast
