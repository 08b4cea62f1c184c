"""The same sales, as many systems and languages write them, must give the same totals."""

import shlex

import pytest

import olpr_des
from olpr_des.ingest.ambiguity import AmbiguousInputError
from olpr_des.ingest.detect import detect_log
from olpr_des.ingest.options import Origin
from olpr_des.scenario.overrides import parse_value
from support.build import path_of
from support.logs import SALES_TOTALS, sales, saved, started, totals


@pytest.mark.parametrize(
    "header",
    [
        "Data;Nº do Pedido;Produto;Quantidade;Preço Unitário",
        "Fecha de venta;Nº Factura;Artículo;Unidades;Precio",
        "Date de commande;N° de commande;Désignation;Qté;Prix unitaire HT",
        "Belegdatum;Auftragsnr.;Artikelbezeichnung;Bestellmenge;VK-Preis",
        "Data ordine;Numero ordine;Codice articolo;Q.tà;Prezzo unitario",
        "Besteldatum;Ordernummer;Artikelnummer;Aantal;Prijs per stuk",
        "Data sprzedaży;Nr zamówienia;Nazwa towaru;Ilość;Cena netto",
        "Datum;Číslo objednávky;Název zboží;Množství;Cena za kus",
        "Orderdatum;Ordernr;Artikel;Antal;À-pris",
        "Päivämäärä;Tilausnumero;Tuote;Määrä;Yksikköhinta",
        "Dátum;Rendelés száma;Termék;Mennyiség;Egységár",
        "Дата;Номер заказа;Товар;Кол-во;Цена",
        "Ημερομηνία;Αριθμός παραγγελίας;Προϊόν;Ποσότητα;Τιμή",
        "日付;注文番号;商品名;数量;単価",
        "AUDAT;VBELN;MATNR;KWMENG;NETPR",
        "Orders[Date];Orders[Order ID];'Product'[Name];[Sum of Quantity];Orders[Unit Price]",
        "created_at;order.id;line_items.title;line_items.quantity;line_items.price",
        "Date Sold;Order #;Item Title;Qty (pcs);Price [EUR]",
    ],
)
def test_headers_alone_give_the_roles(header):
    path, notes = started(saved(sales(header, "{date};{order};{name};{qty};{Price}")))
    assert totals(path) == SALES_TOTALS
    assert "Took" not in notes


EXPORTS = {
    "no known header": (
        "Kuupäev,Tellimus,Toode,Kogus,Hind,Kokku",
        "{date},T{order},{name},{qty},{price},{total}",
    ),
    "the total before its factors": (
        "c1,c2,c3,c4,c5,c6",
        "{total},{price},{qty},{name},{order},{date}",
    ),
    "an amount that counts": (
        "Date,Order,SKU,Amount,Price,Total",
        "{date},{order},{name},{qty},{price},{total}",
    ),
    "a price that is the line's total": (
        "Date,Order,SKU,Qty,Price",
        "{date},{order},{name},{qty},{total}",
    ),
    "amazon": (
        "amazon-order-id\tpurchase-date\tsku\tquantity\titem-price\titem-tax",
        "{order}\t{date}T00:00:00+00:00\t{name}\t{qty}\t{total}\t0.10",
    ),
    "an empty sku and a line's id": (
        "Transaction ID,Date Paid,Sale Date,SKU,Item Name,Quantity,Price,Item Total,Order ID",
        "70{n},2025-04-0{n},03/{day}/25,,{name},{qty},{price},{total},{order}",
    ),
    "shopify": (
        "Name,Paid at,Total,Created at,Lineitem quantity,Lineitem name,Lineitem price,"
        "Lineitem sku,Receipt Number",
        "#{order},2025-04-01,99.00,{date},{qty},{name},{price},,",
        "#{order},,,{date},{qty},{name},{price},,",
    ),
    "woocommerce": (
        "Order Number,Order Status,Order Date,Order Total Amount,Item #,Item Name,"
        "Quantity (- Refund),Item Cost",
        "{order},Completed,{date} 00:00,99,1,{name},{qty},{price}",
        "{order},Completed,{date} 00:00,99,2,{name},{qty},{price}",
    ),
    "odoo": (
        "Order Reference,Order Date,Total,Order Lines/Product,Order Lines/Quantity,"
        "Order Lines/Subtotal",
        "S{order},{date},99,{name},{qty},{total}",
        ",,,{name},{qty},{total}",
    ),
    "odoo in french": (
        "Référence commande,Date de commande,Total,Lignes de commande/Article,"
        "Lignes de commande/Quantité,Lignes de commande/Prix unitaire",
        "S{order},{date},99,{name},{qty},{price}",
        ",,,{name},{qty},{price}",
    ),
    "sap sales": (
        "Sales Document;Item;Document Date;Material;Order Quantity;Net price;Pricing unit;"
        "Net value",
        "{order};10;{day}.03.2025;{name};{qty},000;{Price};1;{Total}",
    ),
    "a pack's price": (
        "Date,Order,Item,Units per Pack,Quantity,Unit Price,Pack Price,Line Item Value",
        "{date},{order},{name},10,{qty},0.01,{price},{total}",
    ),
    "costs beside prices": (
        "Date,Order,Item,Units Sold,Unit Cost,Total Cost,Unit Price",
        "{date},{order},{name},{qty},2,{qty}.5,{price}",
    ),
    "net and gross": (
        "Date,Order,Item,Qty,Total incl. VAT,Total excl. VAT",
        "{date},{order},{name},{qty},{gross},{total}",
    ),
    "a price with and without tax": (
        "Date,Order,Item,Qty,Price,Total incl. VAT",
        "{date},{order},{name},{qty},{price},{gross}",
    ),
    "an unknown total after discounts": (
        "Date,Order,Item,Qty,Price,Kokku",
        "{date},{order},{name},{qty},{price},{total}",
        "{date},{order},{name},{qty},0.50,{total}",
    ),
    "eating in or out": (
        "Date,Order,Item,Qty,Price,Dining",
        "{date},{order},{name},{qty},{price},In",
        "{date},{order},{name},{qty},{price},Out",
    ),
    "a total with tax": (
        "Date,Order,Item,Qty,Price,Tax,Total",
        "{date},{order},{name},{qty},{price},0.3,{gross}",
    ),
    "only an order's total, repeated": (
        "Date,Order,Item,Qty,Total",
        "{date},{order},{name},{qty},{whole}",
    ),
    "only an order's total, once": (
        "Date,Order,Item,Qty,Total",
        "{date},{order},{name},{qty},{whole}",
        ",{order},{name},{qty},",
    ),
    "a sku on some lines": (
        "Date,Order,SKU,Product,Qty,Price",
        "{date},{order},{name},{name},{qty},{price}",
        "{date},{order},,{name},{qty},{price}",
    ),
    "a product in an unknown column": (
        "Date,Order,Qty,Price,Depot,Goods Moved",
        "{date},{order},{qty},{price},North,{name}",
    ),
    "a date in three columns": (
        "Year,Quarter,Month,Day,Order,Item,Qty,Price",
        "2025,Qtr 1,March,{day},{order},{name},{qty},{price}",
    ),
    "the same in german": (
        "Tag;Monat;Jahr;Auftrag;Artikel;Menge;Preis",
        "{day};3;2025;{order};{name};{qty};{Price}",
    ),
    "an index column": (
        ",date,order_id,product,quantity,revenue",
        "{n},{date},{order},{name},{qty},{total}",
    ),
}


@pytest.mark.parametrize("name", EXPORTS)
def test_values_and_known_systems_settle_what_headers_do_not(name):
    assert totals(started(saved(sales(*EXPORTS[name])))[0]) == SALES_TOTALS


UNCLEAR = {
    "two numbers": (
        "Date,Order,Item,Aisle,Kogus,Price",
        "{date},{order},{name},{n},{qty},{price}",
        "Kogus  2, 10, 5",
    ),
    "two quantities": (
        "Date,Order,Item,Qty picked,Qty lost,Price",
        "{date},{order},{name},{qty},0,{price}",
        "Qty picked",
    ),
    "two dates": (
        "Algus,Lopp,Order,Item,Qty,Price",
        "{date},2025-04-01,{order},{name},{qty},{price}",
        "Algus",
    ),
    "unknown money": (
        "Date,Order,Item,Qty,Hind",
        "{date},{order},{name},{qty},{price}",
        "unit_price=Hind",
    ),
    "an amount that is a price": (
        "Date,Order,Item,Qty,Amount",
        "{date},{order},{name},{qty},{price}",
        "unit_price=Amount",
    ),
    "an amount that is a cost": (
        "Date,Order,Item,Qty,Price,Amount",
        "{date},{order},{name},{qty},{price},0.{n}",
        "unit_price=Price",
    ),
    "digits for a date": (
        "Date,Order,Item,Qty,Price",
        "{day}032025,{order},{name},{qty},{price}",
        "dates=%d%m%Y",
    ),
    "the year first": (
        "Date,Order,Item,Qty,Price",
        "25-Mar-{day},{order},{name},{qty},{price}",
        "year-first",
    ),
}


@pytest.mark.parametrize("name", UNCLEAR)
def test_weak_evidence_stops_and_the_flag_that_is_offered_works_as_typed(name):
    header, row, offer = UNCLEAR[name]
    with pytest.raises(AmbiguousInputError) as caught:
        olpr_des.init(saved(sales(header, row)))
    line = next(each for each in str(caught.value).splitlines()[2:] if offer in each)
    key, _, value = shlex.split(line)[1].partition("=")
    assert totals(started("orders.csv", **{key: parse_value(value)})[0]) == SALES_TOTALS


def test_without_a_quantity_each_row_is_a_unit_but_no_other_number_is_taken_for_one():
    path, notes = started(saved(sales("Date,Receipt,Item,Price", "{date},{order},{name},{price}")))
    assert totals(path) == (5, 3, 8, 5.9, 7)
    assert "one unit" in notes
    with pytest.raises(AmbiguousInputError, match=r"quantity=1 +each row is one unit"):
        started(saved(sales("Date,Receipt,Table,Item", "{date},{order},{day},{name}")))


def test_an_empty_column_of_products_does_not_make_them_all_one():
    with pytest.raises(AmbiguousInputError, match="'SKU' is empty"):
        started(saved(sales("Date,SKU,Qty", "{date},,{qty}")))


def test_a_question_shows_every_header_that_could_be_the_answer():
    header = "Date,Qty," + ",".join(f"Field {letter}" for letter in "bcdefghjkmpqruv")
    with pytest.raises(AmbiguousInputError, match=r"Field v' +Bolt, Nut, Washer"):
        started(saved(sales(header, "{date},{qty}," + "x," * 14 + "{name}")))


def test_a_wide_log_has_no_product_for_its_hour_or_its_sum():
    text = (
        "Date,Year,Hour,All,Rye,Spelt,Oat\n2025-03-13,2025,6,9,2,3,4\n2025-03-14,2025,18,7,1,1,5\n"
    )
    path, _ = started(saved(text))
    assert [each.name for each in path.resources] == ["Oat", "Rye", "Spelt"]
    assert path.orders.times.tolist() == [0.25, 1.75]


def test_numbers_beside_unknown_names_are_not_taken_for_products():
    text = sales("Kuupäev,Toode,Kogus,Hind", "{date},{name},{qty},{price}")
    for each in (text, text.replace("Bolt", "7").replace("Nut", "12").replace("Washer", "31")):
        with pytest.raises(AmbiguousInputError, match="holds the quantity"):
            started(saved(each))


@pytest.mark.parametrize(
    ("role", "columns"),
    [
        ("orders", ("Order Date", "Qty Ordered")),
        ("open", ("Requested Delivery Date", "Open Qty")),
        ("inbound", ("Requested Delivery Date", "Open Qty")),
        ("stock", (None, "On hand")),
    ],
)
def test_each_kind_of_log_takes_its_own_time_and_quantity(role, columns, tmp_path):
    text = "Order Date,Requested Delivery Date,SKU,Qty Ordered,Open Qty,On hand\n"
    file = saved(text + "2025-03-13,2025-03-20,Bolt,9,4,70\n")
    found = detect_log({"file": file}, Origin(tmp_path), role).keys["columns"]
    assert (found.get("time"), found["quantity"]) == columns


def test_assumed_orders_each_want_one_resource_and_half_as_much_again_as_is_supplied():
    file = saved(sales("Date,Product,Quantity", "{date},{name},{qty}"))
    orders = path_of(olpr_des.init(deliveries=file).path).orders
    assert orders.needs.nnz == len(orders)
    assert orders.demand == pytest.approx([1.5 * 9, 1.5 * 40, 1.5 * 8], rel=0.15)


@pytest.mark.parametrize("header", ["No.", "Nr", "Code", "Tunnus"])
def test_codes_tell_apart_products_that_are_described_alike(header):
    rows = ["S-1,Stool", "S-2,Stool", "T-1,Table", "T-1,Table - rush", "L-1,Lamp"] * 2
    lines = [f"2025-03-{13 + n},{row},2,5" for n, row in enumerate([*rows, *rows[:3] * 2])]
    log = saved("\n".join([f"Date,{header},Description,Quantity,Unit Price", *lines]))
    path, _ = started(log)
    assert sorted(each.name for each in path.resources) == ["L-1", "S-1", "S-2", "T-1"]
    lots = saved("Date,Description,Quantity\n2025-03-13,Stool,5\n2025-03-14,Lamp,5\n", "lots.csv")
    path, notes = started(log, lots)
    assert "Stool" in [each.name for each in path.resources]
    assert f"'{header}' has several values for 'Stool'" in notes


def test_the_id_of_a_row_is_no_product_code():
    lines = [f"2025-03-{13 + n},{907 + n},{['Stool', 'Lamp'][n % 2]},2,5" for n in range(8)]
    path, notes = started(saved("\n".join(["Date,ID,Description,Quantity,Unit Price", *lines])))
    assert len(path.resources) == 2
    assert "several values" not in notes
